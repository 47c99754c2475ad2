import { Limiter, memoryStore, type Store } from "edgegate";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { createApp } from "./app.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test("the third visit in a minute is refused until the minute has passed", async () => {
  const app = createApp(memoryStore());
  expect((await app.request("/")).status).toBe(200);
  expect((await app.request("/")).status).toBe(200);

  const refused = await app.request("/");
  expect([refused.status, refused.headers.get("retry-after")]).toEqual([429, "60"]);

  await vi.advanceTimersByTimeAsync(60_000);
  expect((await app.request("/")).status).toBe(200);
});

test("each team has its own limit", async () => {
  const app = createApp(memoryStore());
  const report = async (team: string) => (await app.request(`/${team}/report`, { method: "POST" })).status;
  expect([await report("red"), await report("red"), await report("blue")]).toEqual([200, 429, 200]);
});

test("no report is sent while the store is down", async () => {
  const broken: Store = { apply: () => Promise.reject(new Error("down")) };
  expect((await createApp(broken).request("/red/report", { method: "POST" })).status).toBe(503);
});

test("a paced call waits for its turn", async () => {
  const limiter = new Limiter({ rules: "1/second" });
  const send = vi.fn();
  const both = Promise.all([limiter.run("mail", send), limiter.run("mail", send)]);

  await vi.advanceTimersByTimeAsync(999);
  expect(send).toHaveBeenCalledTimes(1);
  await vi.advanceTimersByTimeAsync(1);
  expect(send).toHaveBeenCalledTimes(2);
  await both;
});
