import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { CallGate, FrameLimitError, GateLimitError, memoryStore } from "../../src/index.ts";
import { onEveryStore, START } from "../support/stores.ts";

const fixture = (name) => readFileSync(new URL(`../fixtures/call-gate/${name}.json`, import.meta.url), "utf8");
const outcomeOf = (promise) =>
  promise.then(
    () => "ok",
    (error) => error.name,
  );

onEveryStore((rig) => {
  const gateOf = (options) =>
    new CallGate({ name: rig.name(), gateSize: "10s", frameStep: "1s", store: rig.store, ...options });

  test.for(JSON.parse(fixture("traces")))(
    "CallGate matches every step of call-gate's trace %#",
    async ({ config, steps }) => {
      const { gateSizeMs, frameStepMs, ...limits } = config;
      const gate = gateOf({ gateSize: `${gateSizeMs}ms`, frameStep: `${frameStepMs}ms`, ...limits });
      for (const step of steps) {
        await rig.setTime(step.atMs);
        const outcome = await outcomeOf(gate.update(step.value, { throw: true }));
        const { sum, data } = await gate.state();
        expect({ atMs: step.atMs, value: step.value, outcome, sum, data }).toMatchObject(step);
      }
    },
  );

  test.for([
    ["no-timezone", 1750000007317, [5, 0, 0, 4, 2, 0, 0, 0, 0, 0]],
    ["with-timezone", 1750000368217, [0, 0, 3, 0, 0, 11, 7, 0, 0, 0]],
    ["empty", 1750000003217, [0, 0, 0, 0, 0]],
    ["null-dt-with-data", 1750000003217, [4, 0, 0, 0, 0]],
  ])("call-gate's file %s is restored, and then expires", async ([file, now, data]) => {
    await rig.setTime(now);
    const gate = await CallGate.restore(fixture(file), { store: rig.store });
    expect((await gate.state()).data).toEqual(data);
    await rig.advance(gate.gateSizeMs);
    expect((await gate.state()).sum).toBe(0);
  });

  test("a snapshot moves a gate of many frames to another store and back", async () => {
    const data = Array.from({ length: 1440 }, (_, n) => (n * 7919) % 1000);
    const file = {
      name: rig.name(),
      gate_size: 1.44,
      frame_step: 0.001,
      _data: data,
      _current_dt: new Date(START).toISOString(),
    };
    const here = await CallGate.restore(file, { store: rig.store });
    const there = await CallGate.restore(JSON.stringify(await here.snapshot()), { store: memoryStore() });
    await there.update(5);
    await CallGate.restore(await there.snapshot(), { store: rig.store });
    expect((await here.state()).data).toEqual([5, ...data.slice(1)]);
  });

  test("values are exact up to the largest safe integer", async () => {
    const gate = gateOf({ gateLimit: Number.MAX_SAFE_INTEGER });
    await gate.update(Number.MAX_SAFE_INTEGER - 1);
    await gate.update(1);
    await expect(gate.update(1, { throw: true })).rejects.toBeInstanceOf(GateLimitError);
    expect((await gate.state()).sum).toBe(Number.MAX_SAFE_INTEGER);
  });

  test("checkLimits names the gate before the frame, with the wait, and clear empties both", async () => {
    const gate = gateOf({ gateLimit: 4, frameLimit: 2 });
    await gate.checkLimits();
    await gate.update(2);
    await rig.advance(400);
    await expect(gate.checkLimits()).rejects.toEqual(new FrameLimitError("frame-limit", 600));
    await rig.advance(600);
    await gate.update(2);
    await expect(gate.checkLimits()).rejects.toEqual(new GateLimitError("limit", 9000));
    await gate.clear();
    await gate.checkLimits();
    expect(await rig.held(gate.name)).toBe(0);
  });
});
