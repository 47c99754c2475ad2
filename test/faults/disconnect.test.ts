import { once } from "node:events";
import { get } from "node:http";
import { json } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { skipRedis, startRedis } from "../support/redis.ts";
import { bodyOf, serve } from "../support/server.ts";
import { startUpstash } from "../support/upstash.ts";
import { startWorkerd } from "../support/workerd.ts";

const PATIENT = { timeout: 20_000, interval: 5 };
let redis;
let front;
let hold;
let worker;
/** Each lets one store call go on. Calls are held only while this is a list. */
let held;

beforeAll(async () => {
  redis = skipRedis ? undefined : await startRedis();
  front = redis && (await startUpstash(redis.port, { keyLocking: true }));
  hold = await serve(async (request, response) => {
    const body = await bodyOf(request);
    if (held) await new Promise((release) => held.push(release));
    if (request.method === "GET") return response.end();
    const reply = await fetch(front.url, {
      method: "POST",
      headers: { authorization: request.headers.authorization },
      body,
    });
    response.writeHead(reply.status).end(await reply.text());
  });
  const main = fileURLToPath(new URL("disconnect-worker.ts", import.meta.url));
  worker = await startWorkerd({ main, vars: { HOLD: hold.url, TOKEN: front?.token ?? "none" } });
});
afterAll(() => Promise.all([worker, hold, front, redis].map((part) => part?.stop())));

const arrived = async () => (await worker.fetch("/")).json();

function releaseAll() {
  for (const release of held ?? []) release();
  held = undefined;
}

for (const store of ["durable-object", "upstash", "upstash without waitUntil"]) {
  describe.skipIf(store !== "durable-object" && skipRedis)(`on workerd, with the store ${store}`, () => {
    const keptAlive = !store.includes("without");
    let tests = 0;

    /** A client on a connection of its own, whose request has reached the limiter. */
    async function join(timeoutMs = 60_000) {
      const before = await arrived();
      const query = new URLSearchParams({ store, key: `${store} ${tests}`, timeoutMs });
      const request = get(`${worker.url}/?${query}`, { agent: false });
      const answer = once(request, "response").then(
        ([response]) => json(response),
        () => "left",
      );
      await expect.poll(arrived, PATIENT).toBe(before + 1);
      // workerd ends a request only if its connection is reset, and not if it is merely closed.
      return { answer, leave: () => request.socket.resetAndDestroy() && answer.then(arrived) };
    }

    /** Twelve clients: the first few with calls in flight, and the others in the queue. */
    async function crowd(timeoutMs) {
      held = [];
      const clients = [];
      while (clients.length < 12) clients.push(await join(timeoutMs));
      return clients;
    }

    async function expectServed(clients) {
      releaseAll();
      const answers = await Promise.all(clients.map(({ answer }) => answer));
      expect(answers.map(({ allowed }) => allowed)).toEqual(clients.map(() => true));
      expect(new Set(answers.map(({ remaining }) => remaining)).size).toBe(clients.length);
    }

    beforeEach(async () => {
      tests++;
      releaseAll();
      await (await join()).answer;
    });

    test("clients that leave from the front of the queue strand nobody behind them", async () => {
      const clients = await crowd();
      await expect.poll(() => held.length, PATIENT).toBeGreaterThan(0);
      for (const { leave } of clients.splice(held.length, 4)) await leave();
      await expectServed(clients);
    });

    if (keptAlive)
      test("clients that leave with their calls in flight strand nobody in the queue", async () => {
        const clients = await crowd();
        for (const { leave } of clients.splice(0, 6)) await leave();
        await expectServed(clients);
        expect((await (await join()).answer).remaining).toBe(86);
      });

    if (keptAlive)
      test("a client that leaves while it sends a batch strands nobody in it", async () => {
        const clients = await crowd();
        const width = held.length;
        held[0]();
        await expect.poll(() => held.length, PATIENT).toBe(width + 1);
        for (const { leave } of clients.splice(0, 6)) await leave();
        await expectServed(clients);
        expect((await (await join()).answer).remaining).toBe(86);
      });

    if (!keptAlive)
      test("when those who send leave, the others are answered by their time limit, and the gate works again", async () => {
        const clients = await crowd(2000);
        for (const { leave } of clients.splice(0, 6)) await leave();
        releaseAll();
        for (const { answer } of clients) expect([undefined, "timeout"]).toContain((await answer).code);
        await expect.poll(async () => (await (await join()).answer).allowed, PATIENT).toBe(true);
      });
  });
}
