// The most of a large download in a slot is passed on by the runtime, unseen.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { expect, test } from "vitest";
import { bodyOf } from "../support/server.ts";
import { PATIENT, policy, sharedGateway } from "./rig.ts";

const FILE = randomBytes(30_000_001);
const PART = 8_000_000;
const slot = (window) => ({ algorithm: "concurrency", limit: 1, window });
const gateway = sharedGateway({ policies: [policy("slot", slot("1h")), policy("brief", slot("300ms"))] });
const free = async (name) => (await gateway.ask("peek", { policy: name, key: "203.0.113.1" })).remaining;

/** A download whose client has read all that the origin has written, which is `PART`, and then paused. */
async function partWay(path) {
  const { request, source } = await gateway.held(path);
  source.writeHead(200, { "content-length": FILE.length }).write(FILE.subarray(0, PART));
  const [response] = await once(request, "response");
  const chunks = [];
  let size = 0;
  await new Promise((resolve) =>
    response.on("data", function take(chunk) {
      size += chunks[chunks.push(chunk) - 1].length;
      if (size === PART) resolve(response.off("data", take).pause());
    }),
  );
  return { request, source, response: response.on("error", () => {}), chunks };
}

test("it arrives whole, with its length, and holds its slot until then", async () => {
  const { source, response, chunks } = await partWay("/slot/");
  expect([response.headers["content-length"], await free("slot")]).toEqual(["30000001", 0]);
  source.end(FILE.subarray(PART));
  expect(Buffer.concat([...chunks, await bodyOf(response)]).equals(FILE)).toBe(true);
  await expect.poll(() => free("slot"), PATIENT).toBe(1);
});

test("a client that leaves while the origin is silent stops it, and frees the slot", async () => {
  const { request, source } = await partWay("/slot/");
  await once(request.socket.resetAndDestroy() && source, "close");
  await expect.poll(() => free("slot"), PATIENT).toBe(1);
});

test("one that breaks off does not pass for whole, and frees the slot", async () => {
  const { source, response } = await partWay("/slot/");
  source.destroy();
  await expect(bodyOf(response)).rejects.toThrow("aborted");
  await expect.poll(() => free("slot"), PATIENT).toBe(1);
});

test("a client that stops reading loses its slot", async () => {
  const { request, source } = await partWay("/brief/");
  source.end(FILE.subarray(PART));
  // Each step is shorter than the lease, so the slot stays taken for as long as it is renewed.
  await expect.poll(() => gateway.advance(100).then(() => free("brief")), { ...PATIENT, interval: 120 }).toBe(1);
  request.destroy();
});
