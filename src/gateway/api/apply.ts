import * as v from "valibot";
import { readEntries } from "../../core/check-in/entries.ts";
import { MAX_FRAMES } from "../../core/frame-list.ts";
import { LAST_TIME, MAX, WHOLE } from "../../core/math.ts";
import { totalOf } from "../../core/meters/meter.ts";
import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { plainResult } from "../../core/result.ts";
import type { Rule } from "../../core/rule.ts";
import { DAY, MAX_DURATION } from "../../input/duration.ts";
import { InputError } from "../../input/errors.ts";
import { MAX_TERMS } from "../../limiter/assignments.ts";
import { POLICY_PREFIX } from "../../limiter/local/notices.ts";
import { checkBounds, MAX_RULES, stateId } from "../../rules/bounds.ts";
import { readGateText } from "../../stores/gate-text.ts";
import { MAX_BATCH } from "../../stores/network/batcher.ts";
import { callStore } from "../../stores/network/call-store.ts";
import { MESSAGE_VERSION, type ReplyMessage, unpackCall } from "../../stores/network/message.ts";
import { MAX_KEY, MAX_NAME } from "../../stores/store.ts";
import type { Runtime } from "../runtime.ts";
import { listOperations } from "./listing.ts";
import { integer, list, text } from "./schemas.ts";

// The remote store's route. Core trusts its numbers, so whatever `rules/` would never produce is refused here.

const span = integer(1, MAX_DURATION);
const share = integer(0, WHOLE);
const oneOf = <const T extends string>(...names: T[]): v.GenericSchema<T> =>
  v.picklist(names, `must be one of ${names.join(", ")}.`);

const matching = (pattern: RegExp, message: string): v.GenericSchema<string> =>
  v.pipe(v.string(message), v.regex(pattern, message));
const unit = matching(/^(?!constructor$)[a-z][a-z0-9_-]{0,31}$/, "must be the name of a unit.");
const terms = v.pipe(matching(/^[A-Za-z0-9_%.!~*'()-]*$/, "must be percent-encoded."), v.maxLength(MAX_TERMS));
const entries = (pattern: RegExp): v.GenericSchema<string> => matching(pattern, "must be a check-in's entries.");

const coreRule = v.strictObject({
  id: text(64),
  meter: oneOf("frames", "aligned", "leases", "periods", "weighted", "bucket"),
  limit: integer(),
  window: span,
  unit: v.optional(unit),
  step: v.optional(span),
  frameLimit: v.optional(integer(1)),
  burst: v.optional(integer(1)),
  initial: v.optional(integer()),
  debt: v.optional(integer()),
  carry: v.optional(share),
  carryMax: v.optional(integer()),
  edges: v.optional(list(integer(-LAST_TIME, LAST_TIME), 16)),
  plan: v.optional(list(integer(-LAST_TIME), 1024)),
});

const operation = v.strictObject({
  // biome-ignore format: a list of words
  kind: oneOf("take", "peek", "read", "adjust", "release", "renew", "lower", "overload", "block", "unblock", "restore", "reset", "borrow", "repay", "report", "assign", "check-in"),
  rules: integer(0, MAX_BATCH),
  times: v.optional(integer(1, MAX_BATCH)),
  cost: v.optional(integer(-MAX)),
  units: v.optional(v.pipe(v.record(unit, integer(-MAX)), v.maxEntries(MAX_RULES))),
  id: v.optional(matching(/^[A-Z][a-z0-9]{9}[0-9]{2}$/, "must be a call's id.")),
  terms: v.optional(terms),
  assign: v.optional(terms),
  notices: v.optional(entries(/^(;[aw][a-z\d]{7}~[0-3]\d{12}){0,200}$/)),
  uses: v.optional(entries(/^(;[a-z\d]{7}[1-9]\d{4,12}~[0-3]\d{12}){0,200}$/)),
  horizon: v.optional(integer(0, MAX_DURATION)),
  since: v.optional(integer(0, LAST_TIME)),
  most: v.optional(integer(1)),
  life: v.optional(span),
  maxWait: v.optional(integer(0, MAX_DURATION)),
  keep: v.optional(share),
  blockFor: v.optional(span),
  at: v.optional(integer(0, LAST_TIME)),
  cut: v.optional(v.strictTuple([share, share, integer(1000, WHOLE), integer(1, DAY)], "must be four numbers.")),
  frames: v.optional(list(integer(), 2 * MAX_FRAMES)),
});

export const applyRequest = v.strictObject({
  version: integer(1),
  gate: text(3 * MAX_NAME + 1 + MAX_KEY),
  rules: list(list(coreRule, 2 * MAX_RULES), MAX_BATCH),
  operations: list(operation, MAX_BATCH),
});

export const applyResponse = v.object({
  version: integer(1),
  results: v.optional(v.array(v.looseObject({ outcome: v.string() }))),
});

const OWN_FIELDS: Record<Rule["meter"], string[]> = {
  frames: ["step", "frameLimit"],
  aligned: ["step", "frameLimit"],
  leases: [],
  periods: ["carry", "carryMax", "edges"],
  weighted: [],
  bucket: ["burst", "initial", "debt"],
};

function demand(holds: boolean, field: string, what: string): void {
  if (!holds) throw new InputError(field, `must ${what}. Call this route through remoteStore.`);
}

const rises = (times: number[]): boolean => times.every((time, n) => n === 0 || time >= (times[n - 1] as number));
const everyOther = (numbers: number[], from: number): number[] => numbers.filter((_, n) => n % 2 === from);

function checkRule(rule: Rule, field: string): void {
  const { id, meter, limit, window, unit, plan = [], ...own } = rule;
  // The copy of a bucket with a fraction is named for the window that was written.
  const written = meter === "bucket" ? Number.parseInt(id.slice(1), 10) : window;
  const isNamed = window % written === 0 && id.replace(/_\d{1,2}$/, "") === stateId({ ...rule, window: written });
  demand(isNamed || id === stateId(rule), `${field}.id`, "name the rule's meter, window and step");
  demand(
    Object.keys(own).every((name) => OWN_FIELDS[meter].includes(name)),
    field,
    "have only its meter's fields",
  );
  demand((own.step ?? 1) <= window, `${field}.step`, "fit in the window");
  const gaps = own.edges?.slice(1).map((edge, n) => edge - (own.edges?.[n] as number));
  const even =
    gaps === undefined ||
    (window >= DAY && gaps.length > 0 && gaps.every((gap) => gap > 0.8 * window && gap < 1.2 * window));
  demand(even, `${field}.edges`, "lie about a window apart");
  const limits = everyOther(plan, 1);
  demand(
    plan.length % 2 === 0 && rises(everyOther(plan, 0)) && limits.every((n) => n >= 0),
    `${field}.plan`,
    "pair rising times with limits",
  );
  checkBounds(rule, [limit, ...limits], field);
}

const NEEDED_FIELDS: Partial<Record<Operation["kind"], (keyof Operation)[]>> = {
  borrow: ["most", "life"],
  repay: ["since", "at", "frames"],
  report: ["at", "frames"],
  assign: ["assign"],
  "check-in": ["notices"],
};

function checkOperation(operation: Operation, field: string): void {
  const { kind, rules, cost = 0, units = {}, frames = [], at } = operation;
  for (const name of NEEDED_FIELDS[kind] ?? []) demand(operation[name] !== undefined, `${field}.${name}`, "be given");
  demand(Math.min(cost, ...Object.values(units)) >= 0 || kind === "adjust", `${field}.cost`, "not be negative");
  if (kind === "repay") {
    const isWithin = totalOf(frames) <= cost && (frames.at(-2) ?? 0) <= (at as number);
    demand(isWithin, `${field}.frames`, "lie within the grant");
  }
  demand(new Set(rules.map(({ id }) => id)).size === rules.length, `${field}.rules`, "differ in their ids");
  if (kind === "lower" || kind === "restore")
    demand(rules[0]?.meter === "aligned", `${field}.rules`, "be a CallGate's");
  demand(frames.length % 2 === 0 && rises(everyOther(frames, 0)), `${field}.frames`, "pair rising times with counts");
  demand((at ?? 0) <= Date.now() + 2 * MAX_DURATION, `${field}.at`, "be the time of a charge");
}

/** An overload's pause is what a paced fetch needs, so the ordinary token opens it, up to a day. */
function needsAdmin({ kind, blockFor = 0, notices = "" }: Operation): boolean {
  return (
    kind === "reset" ||
    kind === "restore" ||
    kind === "assign" ||
    kind === "block" ||
    kind === "unblock" ||
    (kind === "overload" && blockFor > DAY) ||
    // A withdrawn notice gives a blocked key slack again.
    readEntries(notices).some(({ time }) => time === 0)
  );
}

export function refuseReservedName(field: string): never {
  throw new InputError(
    field,
    `must not start with "${POLICY_PREFIX}", which configured policies use. Give policy, or another name.`,
  );
}

export async function apply(
  call: v.InferOutput<typeof applyRequest>,
  runtime: Runtime,
  admin: boolean,
): Promise<ReplyMessage> {
  if (call.version > MESSAGE_VERSION) return { version: MESSAGE_VERSION };
  const gate = readGateText(call.gate);
  if (gate.name.startsWith(POLICY_PREFIX)) refuseReservedName("name");
  for (const [n, rules] of call.rules.entries())
    for (const [i, rule] of rules.entries()) checkRule(rule, `rules[${n}][${i}]`);
  for (const [n, packed] of call.operations.entries()) {
    const rules = call.rules[packed.rules];
    demand(rules !== undefined, `operations[${n}].rules`, "be an index into rules");
    checkOperation({ ...packed, rules: rules as Rule[] }, `operations[${n}]`);
  }
  demand(
    call.operations.reduce((sum, { times = 1 }) => sum + times, 0) <= MAX_BATCH,
    "operations",
    `be at most ${MAX_BATCH}`,
  );

  // A batch mixes callers, so one forbidden operation must not fail the others.
  const operations = unpackCall(call).flatMap(({ times = 1, ...operation }) =>
    new Array<Operation>(times).fill(operation),
  );
  const isPermitted = (one: Operation): boolean => admin || !needsAdmin(one);
  const permitted = operations.filter(isPermitted);
  let results: Result[] = [];
  try {
    if (permitted.length > 0) {
      results = await callStore(runtime.uncachedStore, gate, permitted, runtime.config.timeoutMs);
      runtime.observer.answered();
    }
  } catch (error) {
    runtime.observer.failed(error as Error);
    throw error;
  }
  if (admin) {
    const applied = permitted.filter((_, n) => results[n]?.outcome !== "overloaded");
    await listOperations(runtime, gate, applied);
  }
  let next = 0;
  return {
    version: MESSAGE_VERSION,
    results: operations.map((one) =>
      isPermitted(one) ? (results[next++] as Result) : plainResult("forbidden", Date.now()),
    ),
  };
}
