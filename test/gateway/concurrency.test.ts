import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { expect, test } from "vitest";
import { bodyOf } from "../support/server.ts";
import { PATIENT, policy, sharedGateway } from "./rig.ts";

// The clock is frozen, so no lease runs out: a slot that comes free was released.
const slot = { algorithm: "concurrency", limit: 1, window: "1h" };
const gateway = sharedGateway({
  policies: [
    policy("slot", slot),
    policy("brief", { ...slot, window: "300ms" }),
    policy("closed", "0/minute", { paths: ["/slot/closed"], key: "global" }),
  ],
});
const free = async () => (await gateway.ask("peek", { policy: "slot", key: "203.0.113.1" })).allowed;

test("a slot is held until the response has finished streaming", async () => {
  const { source, response } = await gateway.streaming("/slot/");
  expect(await gateway.status("/slot/")).toBe(429);
  source.end("last");
  expect(`${await bodyOf(response)}`).toBe("firstlast");
  expect(await gateway.status("/slot/")).toBe(200);
});

test("a download keeps its Content-Length and its bytes, and its slot is free by its last byte", async () => {
  const file = randomBytes(3_000_001);
  gateway.origin.answer = (_request, response) => response.setHeader("content-length", file.length).end(file);
  for (let n = 0; n < 3; n++) {
    const { status, headers, bytes } = await gateway.send("/slot/", { headers: { "accept-encoding": "identity" } });
    expect([status, headers["content-length"], file.equals(bytes)]).toEqual([200, "3000001", true]);
  }
});

test("a download that ends short of its length fails, and frees the slot", async () => {
  const { request, source } = await gateway.held("/slot/");
  source.writeHead(200, { "content-length": 100 }).write("part");
  const [response] = await once(request, "response");
  source.destroy();
  await expect(bodyOf(response)).rejects.toThrow("aborted");
  await expect.poll(free, PATIENT).toBe(true);
});

test("a stream that outlasts its lease has it renewed", async () => {
  const { request } = await gateway.streaming("/brief/");
  const leaseLeft = async () => (await gateway.ask("peek", { policy: "brief", key: "203.0.113.1" })).resetAfterMs;
  for (let n = 0; n < 3; n++) {
    await gateway.advance(200);
    await expect.poll(leaseLeft, PATIENT).toBe(300);
  }
  expect(await gateway.status("/brief/")).toBe(429);
  request.destroy();
});

test.each([
  ["a body of known length", "GET", 200],
  ["HEAD", "HEAD", 200],
  ["a 204", "GET", 204],
  ["an error", "GET", 500],
])("requests in a row all find the slot free after %s", async (_name, method, status) => {
  gateway.origin.answer = (_request, response) => Object.assign(response, { statusCode: status }).end("ok");
  expect(await gateway.statuses(10, "/slot/", { method })).toEqual(Array(10).fill(status));
});

test("a client that leaves a flowing response frees its slot, and the origin's connection", async () => {
  const { request, source } = await gateway.streaming("/slot/");
  request.destroy();
  await expect.poll(() => [source.write("more"), source.destroyed][1], PATIENT).toBe(true);
  await expect.poll(free, PATIENT).toBe(true);
});

// workerd sees a reset at once, but an orderly close only when it next writes.
test("a client that resets a silent response frees its slot", async () => {
  (await gateway.streaming("/slot/")).request.socket.resetAndDestroy();
  await expect.poll(free, PATIENT).toBe(true);
});

test("a client that leaves before the origin answers frees its slot once it does", async () => {
  const { request, source } = await gateway.held("/slot/");
  request.destroy();
  source.end("late");
  await expect.poll(free, PATIENT).toBe(true);
});

test("an origin that breaks off frees the slot", async () => {
  const { source, response } = await gateway.streaming("/slot/");
  response.on("error", () => {});
  source.destroy();
  await expect.poll(free, PATIENT).toBe(true);
});

test("an origin that never answers frees the slot with its 502", async () => {
  gateway.origin.answer = (_request, response) => response.destroy();
  expect(await gateway.statuses(2, "/slot/")).toEqual([502, 502]);
});

test("a request that another policy refuses keeps no slot", async () => {
  expect([await gateway.status("/slot/closed"), await gateway.status("/slot/")]).toEqual([429, 200]);
});

test("the lease frees a slot whose holder has vanished", async () => {
  await gateway.ask("limit", { policy: "slot", key: "203.0.113.1" });
  await gateway.advance(3_599_999);
  expect(await gateway.status("/slot/")).toBe(429);
  await gateway.advance(1);
  expect(await gateway.status("/slot/")).toBe(200);
});
