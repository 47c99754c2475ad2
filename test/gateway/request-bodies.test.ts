// Each reader of a request's body, with a client that trickles and one that leaves.
import { once } from "node:events";
import { expect, test } from "vitest";
import { readAtMost, startOf } from "../../src/http/body/read.ts";
import { bodyOf } from "../support/server.ts";
import { policy, sharedGateway, TOKEN } from "./rig.ts";

const gateway = sharedGateway({
  policies: [
    policy("login", "2/hour", { key: "body:email" }),
    policy("delete", "2/hour", { methods: ["DELETE"] }),
    policy("api", "2/hour"),
  ],
});
const PADDING = "x".repeat(70_000);
const READERS = {
  "a key": { path: "/login/", body: `note=${PADDING}&email=zoë`, gate: { policy: "login", key: "zoë" } },
  "a method override": {
    path: "/delete/",
    body: `note=${PADDING}&_method=DELETE`,
    gate: { policy: "delete", key: "203.0.113.1" },
  },
  "the API": { path: "/_edgegate/v1/limit", body: '{"policy":"api","key":"zoë"}', gate: { policy: "api", key: "zoë" } },
};
const left = async (gate) => (await gateway.ask("peek", gate)).remaining;

/** Sends each byte as a chunk of its own. */
function trickle(path, body) {
  const headers = { authorization: `Bearer ${TOKEN}`, "content-type": "application/x-www-form-urlencoded" };
  const request = gateway.open(path, { method: "POST", headers }).on("error", () => {});
  for (const byte of Buffer.from(body)) request.write(Buffer.of(byte));
  return request;
}

test.for(Object.keys(READERS))("%s is read from a body that comes a byte at a time", async (name) => {
  const { path, body, gate } = READERS[name];
  const passedOn = [];
  gateway.origin.answer = async (request, response) => passedOn.push(`${await bodyOf(request)}`) && response.end();
  const [response] = await once(trickle(path, body).end(), "response");
  expect([response.statusCode, await left(gate)]).toEqual([200, 1]);
  expect(passedOn).toEqual(name === "the API" ? [] : [body]);
});

test.for(Object.keys(READERS))("a client that leaves while %s is read is neither charged nor served", async (name) => {
  const { path, body, gate } = READERS[name];
  const request = trickle(path, body.slice(-28));
  await new Promise((resolve) => request.write(" ", resolve));
  await left(gate);
  request.socket.resetAndDestroy();
  expect([await left(gate), gateway.origin.seen, gateway.events("error")]).toEqual([2, [], []]);
});

test("the API refuses a body without a length once it is too large", async () => {
  const [response] = await once(trickle("/_edgegate/v1/limit", PADDING).end(), "response");
  expect(response.statusCode).toBe(413);
});

test.for([
  [2000, 200],
  [2001, 413],
])("a multipart form of %i fields gets a %i", async ([fields, status]) => {
  const part = (name) => `--b\r\nContent-Disposition: form-data; name=${name}\r\n\r\n1\r\n`;
  const body = `${part('"a"').repeat(fields - 1)}${part('"email"')}--b--\r\n`;
  const headers = { "content-type": "multipart/form-data; boundary=b" };
  expect(await gateway.status("/login/", { method: "POST", headers, body })).toBe(status);
});

test("an endless body is given up just past the bound", async () => {
  let isCancelled = false;
  const body = new ReadableStream({
    pull: (controller) => controller.enqueue(Uint8Array.of(7)),
    cancel() {
      isCancelled = true;
    },
  });
  const { bytes, whole } = await readAtMost(body, 1000);
  expect([bytes.length, bytes.buffer.byteLength, whole, isCancelled]).toEqual([1001, 1001, false, true]);
});

test("readers with different bounds each get their own answer, and leave the body unread", async () => {
  const request = new Request("http://localhost", { method: "POST", body: "0123456789" });
  const wholes = [];
  for (const bound of [4, 10, 9]) wholes.push((await startOf(request, bound)).whole);
  expect([wholes, await request.text()]).toEqual([[false, true, false], "0123456789"]);
});
