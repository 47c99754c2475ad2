import { expect, test } from "vitest";
import { seeded } from "../support/random.ts";
import { TOKENS } from "../support/stores.ts";
import { startWorkerd } from "../support/workerd.ts";

const LIMIT = 30;

test("20 kills of workerd under load lose no acknowledged charge and never exceed a limit", async ({
  onTestFinished,
}) => {
  const worker = await startWorkerd({ vars: { EDGEGATE: { onStoreError: "deny", timeoutMs: 60_000 }, ...TOKENS } });
  onTestFinished(worker.stop);
  const random = seeded(1);

  function gate(key, limit) {
    // A log soon spreads over several rows, which a kill must not tear apart.
    const body = JSON.stringify({ name: "crash", key, rules: { algorithm: "sliding-log", limit, window: "1d" } });
    const headers = { authorization: `Bearer ${TOKENS.EDGEGATE_TOKEN}` };
    const call = async (route) =>
      (await worker.fetch(`/_edgegate/v1/${route}`, { method: "POST", headers, body })).json();
    const own = {
      acknowledged: 0,
      unanswered: 0,
      /** Resolves to the decision, or to nothing if the reply was lost. */
      async take() {
        const decision = await call("limit").catch(() => void own.unanswered++);
        if (decision) expect(decision.degraded).toBe(false);
        if (decision?.allowed) own.acknowledged++;
        return decision;
      },
      async audit() {
        const { remaining, rules } = await call("state");
        const used = rules[0].frames.reduce((sum, { count }) => sum + count, 0);
        expect(used).toBe(limit - remaining);
        expect(used).toBeGreaterThanOrEqual(own.acknowledged);
        expect(used).toBeLessThanOrEqual(own.acknowledged + own.unanswered);
        return used;
      },
    };
    return own;
  }

  const ledger = gate("ledger", 100_000);
  for (let round = 0; round < 20; round++) {
    const tight = gate(`round ${round}`, LIMIT);
    const killAt = random.int(1, LIMIT);
    const enough = ledger.acknowledged + 12;
    let killed;
    async function load(target) {
      while (await target.take())
        if (tight.acknowledged >= killAt && ledger.acknowledged >= enough) killed ??= worker.kill();
    }
    await Promise.all(Array.from({ length: 12 }, (_, n) => load(n % 2 ? tight : ledger)));
    expect(killed).toBeDefined();
    await killed;
    await worker.start();

    await ledger.audit();
    const used = await tight.audit();
    const after = await Promise.all(Array.from({ length: LIMIT + 1 }, tight.take));
    expect(after.filter(({ allowed }) => allowed)).toHaveLength(LIMIT - used);
    expect(tight.acknowledged).toBeLessThanOrEqual(LIMIT);
  }
});
