import { expect, test, vi } from "vitest";
import {
  CallGate,
  EdgegateError,
  FrameLimitError,
  GateLimitError,
  GateOverflowError,
  InputError,
  OverflowError,
  ThrottlingError,
} from "../../src/index.ts";
import { slowStore } from "../support/slow-store.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

const elapsed = withFakeTimers();
const gateOf = (options) => new CallGate({ name: "g", gateSize: "3s", frameStep: "1s", ...options });

test.for([
  [{ frameStep: "3s" }, "frameStep"],
  [{ frameStep: "2s" }, "frameStep"],
  [{ gateSize: 3 }, "gateSize"],
  [{ gateLimit: -1 }, "gateLimit"],
  [{ frameLimit: 1.5 }, "frameLimit"],
  [{ gateLimit: 2, frameLimit: 3 }, "frameLimit"],
  [{ timeZone: "Nowhere" }, "timeZone"],
])("construction with %j names %s", ([options, field]) => {
  expect(() => gateOf(options)).toThrow(expect.objectContaining({ name: "InputError", field }));
});

test("1.1 s divides into frames of 0.1 s", () => {
  expect(gateOf({ gateSize: "1.1s", frameStep: "0.1s" })).toMatchObject({
    frames: 11,
    frameStepMs: 100,
    storage: "memory",
  });
});

test("updates wait for their turn without polling", async () => {
  const store = slowStore();
  const gate = gateOf({ gateLimit: 3, frameLimit: 2, store });
  await vi.advanceTimersByTimeAsync(400);
  const times = await finished(Promise.all(Array.from({ length: 6 }, () => gate.update().then(elapsed))));
  expect([times, store.calls.length]).toEqual([[400, 400, 1000, 3000, 3000, 4000], 6]);
});

test("errors form call-gate's families, and what can never fit throws even when waiting", async () => {
  const errors = await Promise.all(
    [
      gateOf({ frameLimit: 2 }).update(3),
      gateOf({ gateLimit: 2 }).update(3),
      gateOf().update(-1),
      gateOf().update(1.5),
    ].map(finished),
  );
  expect(errors.map((error) => error.constructor)).toEqual([
    FrameLimitError,
    GateLimitError,
    GateOverflowError,
    TypeError,
  ]);
  expect(errors.map((error) => error instanceof ThrottlingError)).toEqual([true, true, false, false]);
  expect(errors.map((error) => error instanceof OverflowError)).toEqual([false, false, true, false]);
  expect(errors.map((error) => error instanceof EdgegateError)).toEqual([true, true, true, false]);
});

test("wrap and run charge on entry, even if the work fails", async () => {
  const gate = gateOf();
  const counter = {
    base: 5,
    add: gate.wrap(
      function (n) {
        return this.base + n;
      },
      { value: 2 },
    ),
  };
  expect(await counter.add(1)).toBe(6);
  await expect(gate.run(() => Promise.reject(new Error("failed")))).rejects.toThrow("failed");
  expect((await gate.state()).sum).toBe(3);
});

test("an aborted update gives its place back", async () => {
  const gate = gateOf({ gateLimit: 1 });
  await gate.update();
  await expect(gate.update(1, { maxWaitMs: 10 })).rejects.toMatchObject({ retryAfterMs: 3000 });
  const controller = new AbortController();
  setTimeout(() => controller.abort("left"), 5);
  expect(await finished(gate.update(1, { signal: controller.signal }))).toBe("left");
  expect(await finished(gate.update().then(elapsed))).toBe(3000);
});

test("a daylight-saving change alters how times are shown, and nothing else", async () => {
  vi.setSystemTime(Date.parse("2046-03-11T06:59:30Z"));
  const gate = gateOf({ gateSize: "3m", frameStep: "1m", timeZone: "America/New_York" });
  await gate.update(4);
  await vi.advanceTimersByTimeAsync(120_000);
  expect(await gate.state()).toEqual({
    sum: 4,
    data: [0, 0, 4],
    currentFrame: { time: "2046-03-11T03:01:00-04:00", value: 0 },
    oldestFrame: { time: "2046-03-11T01:59:00-05:00", value: 4 },
  });
});

const file = { name: "g", gate_size: 3, frame_step: 1, _data: [1, 2, 3], _current_dt: "2046-01-01T00:00:00" };

test.for([
  ["data that is too long", { _data: [1, 2, 3, 4] }, [1, 2, 3]],
  ["data that is too short", { _data: [1] }, [1, 0, 0]],
  [
    "a time with no offset, in the file's zone",
    { timezone: "Asia/Tokyo", _current_dt: "2046-01-01T08:59:59" },
    [0, 1, 2],
  ],
  ["microseconds just short of the frame", { _current_dt: "2045-12-31T23:59:58.999999+00:00" }, [0, 1, 2]],
])("a file with %s is restored", async ([, change, data]) => {
  const gate = await CallGate.restore(
    `\uFEFF${JSON.stringify({ ...file, ...change }, null, 2).replaceAll("\n", "\r\n")}`,
  );
  expect((await gate.state()).data).toEqual(data);
});

test("credentials in an old file are ignored and never echoed", async () => {
  const text = JSON.stringify({ ...file, storage: "redis", password: "hunter2" });
  expect(JSON.stringify(await (await CallGate.restore(text)).snapshot())).not.toContain("hunter2");
  const error = await CallGate.restore(text.slice(0, -1)).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.stack).not.toContain("hunter2");
});

test("a file that cannot be restored changes nothing", async () => {
  const store = slowStore();
  await expect(CallGate.restore({ ...file, _data: [1, -2] }, { store })).rejects.toMatchObject({ field: "_data[1]" });
  expect(store.calls).toEqual([]);
});
