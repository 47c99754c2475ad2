import { expect, test } from "vitest";
import { CallGate, Limiter } from "../../src/index.ts";
import { onEveryStore, START } from "../support/stores.ts";
import { GATES, NOW, storedOn } from "./format-1.ts";
import { PERSISTENT, writeRows } from "./raw.ts";

onEveryStore((rig) => {
  /** Puts a fixture where version 1 put it. Whatever reads it must work out that place for itself. */
  async function load(fixture) {
    const { name, key, place, rows } = storedOn(rig.kind)[fixture];
    await rig.setTime(NOW);
    const limiter = new Limiter({ ...GATES[fixture]?.options, name, store: rig.store });
    if (key) await limiter.reset(key);
    await writeRows(rig, place, rows);
    return { limiter, name, key };
  }

  test.for(Object.keys(GATES))("the %s gate of format version 1 gives its exact answers", async (fixture) => {
    const { limiter, key } = await load(fixture);
    const { cost, refusal } = GATES[fixture];
    expect(await limiter.limit(key, { cost })).toMatchObject(refusal);
    await rig.setTime(NOW + refusal.retryAfterMs - 1);
    expect(await limiter.limit(key, { cost })).toMatchObject({ allowed: false, retryAfterMs: 1 });
    await rig.advance(1);
    const { allowed, remaining } = await limiter.limit(key, { cost });
    expect([allowed, (await limiter.peek(key)).remaining]).toEqual([true, remaining]);
  });

  test("every frame of the paged gate is still there after a further charge", async () => {
    const { limiter, key } = await load("paged");
    await limiter.limit(key, { cost: 100 });
    const stored = Array.from({ length: 300 }, (_, n) => ({ at: START + 100 * n, count: (n % 3) + 1 }));
    expect((await limiter.state(key)).rules[0].frames).toEqual([...stored, { at: NOW, count: 100 }]);
  });

  test("a stored reservation can be given back", async () => {
    const { limiter, name, key } = await load("reserved");
    await limiter.refund({ receipt: { id: PERSISTENT.indexOf(rig.kind), name, key, cost: 1, at: START + 65_000 } });
    expect((await limiter.peek(key)).retryAfterMs).toBe(35_000);
  });

  test("what was used lies under a stored block", async () => {
    const { limiter, key } = await load("blocked");
    await limiter.unblock(key);
    expect((await limiter.peek(key)).remaining).toBe(8);
  });

  test("a stored CallGate has its frames and its limits", async () => {
    const { name } = await load("call-gate");
    const gate = new CallGate({
      name,
      gateSize: "1m",
      frameStep: "10s",
      gateLimit: 10,
      frameLimit: 5,
      store: rig.store,
    });
    await expect(gate.update(3, { throw: true })).rejects.toMatchObject({
      name: "GateLimitError",
      retryAfterMs: 30_000,
    });
    await gate.update(2);
    expect(await gate.state()).toMatchObject({ sum: 10, data: [3, 0, 5, 2, 0, 0] });
  });
}, PERSISTENT);
