// What a gate does for the lines that wait on it, on every store.
import { expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { onEveryStore, START } from "../support/stores.ts";

const SLOTS = { id: "l30000", meter: "leases", limit: 5, window: 30_000 };
const EACH_MINUTE = { id: "f60000", meter: "frames", limit: 1, window: 60_000 };

onEveryStore((rig) => {
  function gateWith(rule) {
    const gate = { name: rig.name(), key: "k" };
    return async (operation) =>
      (await rig.store.apply(gate, [{ kind: "take", rules: [rule], cost: 1, ...operation }], 60_000))[0];
  }

  async function claimed() {
    const apply = gateWith(SLOTS);
    await apply({ cost: 4 });
    const claim = { cost: 3, since: START - 2000, life: 1500 };
    expect((await apply(claim)).outcome).toBe("limit");
    return { apply, claim };
  }

  test("a claim keeps free slots from later calls until its maker has them", async () => {
    const { apply, claim } = await claimed();
    await apply({ kind: "release", cost: 2, at: START });
    expect(await apply({ maxWait: 60_000 })).toMatchObject({ outcome: "limit", at: START + 1500 });
    expect((await apply({ ...claim, cost: 2, since: START - 1000 })).outcome).toBe("limit");
    expect((await apply(claim)).outcome).toBe("ok");
    await apply({ kind: "release", at: START });
    expect((await apply()).outcome).toBe("ok");
  });

  test("a call that has waited longer passes a claim, which stays", async () => {
    const { apply } = await claimed();
    await apply({ kind: "release", at: START });
    expect((await apply({ since: START - 3000, life: 1500 })).outcome).toBe("ok");
    expect((await apply()).outcome).toBe("limit");
  });

  test("a claim that is not renewed ends", async () => {
    const { apply } = await claimed();
    await rig.advance(1500);
    expect((await apply()).outcome).toBe("ok");
  });

  test("beyond its horizon a call gets a cancelled turn only if it says from when", async () => {
    const apply = gateWith(EACH_MINUTE);
    for (let n = 0; n < 3; n++) await apply({ maxWait: 600_000 });
    await apply({ kind: "adjust", cost: -1, at: START + 60_000 });
    const near = { maxWait: 600_000, horizon: 10_000 };
    expect((await apply(near)).outcome).toBe("limit");
    expect((await apply({ ...near, at: START + 60_001 })).outcome).toBe("limit");
    expect(await apply({ ...near, at: 0 })).toMatchObject({ outcome: "ok", at: START + 60_000 });
  });

  test("a released lease cannot be renewed, on any instance, at the cost of another from the same millisecond", async () => {
    const options = { name: rig.name(), rules: { algorithm: "concurrency", limit: 2 }, timeoutMs: 60_000 };
    const [one, other] = [rig.store, rig.open()].map((store) => new Limiter({ ...options, store }));
    const [first, second] = [await one.limit("k"), await one.limit("k")];
    await one.release(first);
    await rig.advance(1000);
    expect([await one.renew(first), await other.renew(first), await one.renew(second)]).toEqual([false, false, true]);
  });
});
