// /v1/apply hands core numbers that no rule reader has seen. Here they are extreme, yet pass the route's checks.
import * as v from "valibot";
import { expect, test } from "vitest";
import { LAST_TIME, MAX, WHOLE } from "../../src/core/math.ts";
import { apply, applyRequest } from "../../src/gateway/api/apply.ts";
import { readAddressOptions } from "../../src/http/address.ts";
import { InputError } from "../../src/index.ts";
import { DAY, MAX_DURATION } from "../../src/input/duration.ts";
import { stateId } from "../../src/rules/bounds.ts";
import { seeded } from "../support/random.ts";
import { onEveryStore } from "../support/stores.ts";
import { withoutHanging } from "./mutate.ts";

const COUNTS = [0, 1, 1, 2, 3, 10, 99_999, 2 ** 32, 2 ** 52, MAX - 1, MAX];
const SPANS = [1, 2, 7, 1000, 60_000, DAY, 30 * DAY, MAX_DURATION];
const SHARES = [0, 1, 500_000, WHOLE];
// biome-ignore format: a list of words
const KINDS = ["take", "take", "take", "take", "peek", "read", "adjust", "adjust", "release", "renew", "lower", "overload", "block", "unblock", "restore"];

function generator(random) {
  const { pick, chance, int } = random;
  const some = (fields) => Object.fromEntries(Object.entries(fields).filter(() => chance(0.45)));
  const time = () => pick([0, Date.now(), Date.now() + pick([-1, 1]) * pick(SPANS)]);
  const pairs = (when) =>
    Array.from({ length: int(0, 3) }, when)
      .sort((a, b) => a - b)
      .flatMap((at) => [at, pick(COUNTS)]);

  function rule(meter = pick(["frames", "aligned", "leases", "periods", "weighted", "bucket"]), window = pick(SPANS)) {
    const framed = { step: Math.min(window, pick(SPANS)), frameLimit: pick(COUNTS) || 1 };
    const start = pick([time(), -LAST_TIME, LAST_TIME - 3 * window]);
    const edges = [0, 0.81, 2].map((n) => start + Math.round(n * window));
    const own = {
      frames: framed,
      aligned: framed,
      periods: { carry: pick(SHARES), carryMax: pick(COUNTS), ...(window >= DAY && { edges }) },
      bucket: { burst: pick(COUNTS) || 1, initial: pick(COUNTS), debt: pick(COUNTS) },
    }[meter];
    const plan = pairs(() => pick([time(), time(), -LAST_TIME, LAST_TIME, MAX - 1]));
    const made = { meter, window, limit: pick(COUNTS), ...some({ ...own, plan }) };
    return { id: stateId(made), ...made };
  }

  function operation() {
    const kind = pick(KINDS);
    return {
      kind,
      rules: int(0, 1),
      cost: pick(COUNTS) * (kind === "adjust" ? pick([-1, 1]) : 1) + 0,
      ...some({
        maxWait: pick(SPANS),
        at: time(),
        cut: [pick(SHARES), pick(SHARES), pick([1000, WHOLE]), pick([1, DAY])],
      }),
      ...(chance(0.2) && some({ keep: pick(SHARES), blockFor: pick(SPANS), times: pick([2, 40]) })),
      ...(kind === "restore" && { frames: pairs(time) }),
    };
  }
  return { rule, operation };
}

onEveryStore(
  (rig) => {
    test("odd numbers give results in whole numbers or a 400, and neither hang core nor spoil a gate", async () => {
      const random = seeded(1);
      const make = generator(random);
      const uncachedStore = rig.open({ refusalCache: false });
      const config = { timeoutMs: 60_000, addressing: readAddressOptions({}) };
      const tables = new Proxy({}, { get: () => async () => {} });
      const runtime = { uncachedStore, config, tables, observer: { failed() {}, answered() {} } };
      const outcomes = new Set();
      for (let gate = rig.kind === "memory" ? 300 : 20; gate > 0; gate--) {
        // The second list shares the first rule's state, under other numbers.
        const first = make.rule();
        const rules = [[first], [make.rule(first.meter, first.window), make.rule()].slice(0, random.int(1, 2))];
        for (let step = 0; step < 10; step++) {
          const call = v.parse(applyRequest, {
            version: 1,
            gate: `odd:${gate}`,
            rules,
            operations: [make.operation()],
          });
          const reply = await withoutHanging(() => apply(call, runtime, true)).catch((error) => {
            if (!(error instanceof InputError)) throw error;
          });
          for (const { outcome, at, openAt, rules: parts } of reply?.results ?? []) {
            const numbers = [
              at,
              openAt,
              ...parts.flatMap((part) => [part.limit, part.remaining, part.at, part.resetAt]),
            ];
            expect(
              numbers.filter((n) => !Number.isSafeInteger(n) || n < 0),
              JSON.stringify(call),
            ).toEqual([]);
            outcomes.add(outcome);
          }
          if (random.chance(0.2)) await rig.advance(random.pick([1, 1000, 60_000]));
        }
      }
      expect([...outcomes]).toEqual(expect.arrayContaining(["ok", "limit", "cost-too-large"]));
      expect(outcomes).not.toContain("corrupt");
    });
  },
  ["memory", "durable-object", "upstash"],
);
