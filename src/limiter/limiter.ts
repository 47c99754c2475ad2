import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { DAY, readDuration } from "../input/duration.ts";
import { readFunction, readInteger, readObject } from "../input/read.ts";
import { type AssignOptions, assignOperation } from "./assignments.ts";
import {
  CALL_FIELDS,
  type Call,
  type CallOptions,
  type LimitOptions,
  operationFor,
  readCall,
  strayUnitOf,
} from "./call.ts";
import { amend, renewLease, sendAfter } from "./corrections.ts";
import { type Cost, isUnits } from "./cost.ts";
import { checkUnits, decide } from "./decide.ts";
import type { Decision } from "./decision.ts";
import { flagsOf } from "./flags.ts";
import { reportHoldings } from "./local/index.ts";
import { manage } from "./manage.ts";
import { type LimiterOptions, readSettings, type Settings } from "./options.ts";
import { type WaitOptions, waitInLine } from "./pacing/wait.ts";
import { LIMIT, PEEK, type Question, reservation } from "./question.ts";
import { readReceipt } from "./receipts.ts";
import { type Decorator, type Method, type RunOptions, runBlock, type WrapOptions, wrapOrDecorate } from "./run.ts";
import { send } from "./send.ts";
import { type Shortcut, shortcutFor } from "./shortcut.ts";
import { warnOfSlips } from "./slips.ts";
import { type GateState, toState } from "./state.ts";
import { clockOf, type Key, targetOf } from "./target.ts";
import { abortable, notify, readWait } from "./timing.ts";

const NONE = {};
const LIMIT_FIELDS = [...CALL_FIELDS, "id"];
const RESERVE_FIELDS = [...LIMIT_FIELDS, "maxWaitMs"];
const WAIT_FIELDS = [...CALL_FIELDS, "maxWaitMs", "signal", "onWait"];

const settingsByLimiter = new WeakMap<Limiter, Settings>();

/** A limiter's checked options, for the adapters and the gateway. Nothing for a stand-in that a test has made. */
export function settingsOf(limiter: Limiter): Settings | undefined {
  return settingsByLimiter.get(limiter);
}

/**
 * Limits calls by key. A refusal is a value, and charges nothing.
 *
 * @example
 * const limiter = new Limiter({ name: "api", rules: ["10/second", "1000/hour"], store });
 * const { allowed, retryAfterMs } = await limiter.limit("user:42");
 */
export class Limiter {
  readonly name: string;
  #settings: Settings;
  #shortcut: Shortcut | undefined;

  constructor(options: LimiterOptions = {}) {
    this.#settings = readSettings(options);
    settingsByLimiter.set(this, this.#settings);
    this.#shortcut = shortcutFor(this.#settings);
    this.name = this.#settings.name;
    // esbuild calls a decorator without its object.
    this.wrap = this.wrap.bind(this);
    warnOfSlips(this.#settings);
  }

  get enabled(): boolean {
    return this.#settings.isEnabled();
  }

  /** Charges the cost to every rule now, or to none. */
  limit(key: Key, options: LimitOptions = NONE): Promise<Decision> {
    try {
      const decision = options === NONE && this.#shortcut?.(key);
      if (decision) return Promise.resolve(decision);
      const call = this.#readCall(key, options, LIMIT_FIELDS);
      const { waiting } = call.flags;
      return reported(call, waiting ? waitFor(call, waiting) : answer(call, LIMIT));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** What `limit` would answer, without charging. */
  async peek(key: Key, options: CallOptions = NONE): Promise<Decision> {
    return answer(this.#readCall(key, options, CALL_FIELDS), PEEK);
  }

  /** Charges the cost at its earliest turn within `maxWaitMs`. The caller then waits for `delayMs` itself. */
  async reserve(key: Key, options: LimitOptions & Pick<WaitOptions, "maxWaitMs"> = NONE): Promise<Decision> {
    const call = this.#readCall(key, options, RESERVE_FIELDS);
    const maxWait = readWait(options.maxWaitMs ?? Number.POSITIVE_INFINITY, "maxWaitMs");
    return reported(call, answer(call, reservation(maxWait)));
  }

  /**
   * Waits for a turn. One instance's calls go in order, and instances take turns. If the cost plainly cannot fit within
   * `maxWaitMs` it resolves to a refusal at once. If aborted, it gives its place up and rejects.
   */
  async wait(key: Key, options: WaitOptions = NONE): Promise<Decision> {
    const call = this.#readCall(key, options, WAIT_FIELDS);
    return reported(call, waitFor(call, options));
  }

  /** Waits for a turn and runs the block, holding any concurrency slot until it ends. Refused, it throws `RateLimitError`. */
  run<T>(key: Key, block: (decision: Decision) => T, options: RunOptions = NONE): Promise<Awaited<T>> {
    return runBlock(this, key, block, options);
  }

  /**
   * A function that goes through `run` on each call. It also decorates an async method, bare or with options.
   *
   * @example
   * class Mailer { @limiter.wrap({ cost: 2 }) async send(to: string) {} }
   */
  wrap<This, Args extends unknown[], R>(
    fn: Method<This, Args, R>,
    options?: WrapOptions<This, Args> | ClassMethodDecoratorContext<This>,
  ): Method<This, Args, Promise<Awaited<R>>>;
  wrap<This, Args extends unknown[] = []>(options?: WrapOptions<This, Args>): Decorator<This, Args>;
  wrap(...given: unknown[]): unknown {
    return wrapOrDecorate(this, given.length > 0 ? given[0] : NONE, given[1]);
  }

  /** Gives the cost back to the frame that was charged, if that still counts, and ends any lease. A repeat does nothing. */
  async refund(decision: Decision): Promise<void> {
    await amend(this.#settings, decision, { actual: 0, endsLease: true });
  }

  /** Corrects an estimate to the real cost. An overrun is a debt that later calls wait out. A repeat does nothing. */
  async settle(decision: Decision, actualCost: Cost): Promise<void> {
    const actual = isUnits(actualCost) ? actualCost : readInteger(actualCost, "actualCost");
    await amend(this.#settings, decision, { actual });
  }

  /** Frees the decision's concurrency slot. A repeat does nothing. */
  async release(decision: Decision): Promise<void> {
    await amend(this.#settings, decision, { endsLease: true });
  }

  /** Starts the decision's lease afresh, and notes that in its receipt. Resolves to `false` if the lease had ended. */
  async renew(decision: Decision): Promise<boolean> {
    return renewLease(this.#settings, decision);
  }

  /**
   * Reports that what the gate protects is overloaded. New calls from all instances then wait out `pauseMs` (a day at
   * most), and an `adaptive` limiter cuts its limits. With the `decision` of the call that failed, one wave of failures
   * cuts once.
   */
  async overloaded(key: Key, options: { pauseMs?: number; decision?: Decision } = {}): Promise<void> {
    const { pauseMs = 0, decision } = readObject(options, "options", ["pauseMs", "decision"]) as typeof options;
    const cut = flagsOf(options).keepsLimits ? undefined : this.#settings.cut;
    const operation: Operation = { kind: "overload", rules: [] };
    const receipt = decision && readReceipt(decision, this.name);
    if (readWait(pauseMs, "pauseMs") > 0) operation.blockFor = Math.min(Math.ceil(pauseMs), DAY);
    if (cut) operation.cut = cut;
    if (receipt) operation.at = receipt.at;
    if (!this.enabled || !(cut || operation.blockFor)) return;
    const call = readCall(this.#settings, key, { tier: receipt?.tier, rules: receipt?.rules });
    if (cut) operation.rules = operationFor(call, "overload").rules.filter(({ meter }) => meter === "bucket");
    await sendAfter(call, receipt?.fallback ? "second" : "either", [operation]);
  }

  /** Refuses the key for a duration such as `"15m"`. A block that lasts longer stays as it is. */
  async block(key: Key, duration: string): Promise<void> {
    await manage(targetOf(this.#settings, key), {
      kind: "block",
      rules: [],
      blockFor: readDuration(duration, "duration"),
    });
  }

  /** Ends a block, a penalty or a pause. What the key has used stays. */
  async unblock(key: Key): Promise<void> {
    await manage(targetOf(this.#settings, key), { kind: "unblock", rules: [] });
  }

  /** Forgets everything about the key but its assignment, even state that cannot be read. */
  async reset(key: Key): Promise<void> {
    await manage(targetOf(this.#settings, key), { kind: "reset", rules: [] });
  }

  /** Gives one key a tier or rules of its own, which win over those of its calls. `null` takes them away. */
  async assign(key: Key, assignment: AssignOptions | null): Promise<void> {
    await manage(targetOf(this.#settings, key), assignOperation(this.#settings, assignment));
  }

  /** A peek, with each rule's frames. */
  async state(key: Key, options: Pick<CallOptions, "tier" | "rules" | "startDay"> = NONE): Promise<GateState> {
    const call = this.#readCall(key, options, ["tier", "rules", "startDay"]);
    await reportHoldings(call);
    const { results } = await send(call, { store: "first", operations: () => [operationFor(call, "read")] });
    return toState(results[0] as Result, call.limits);
  }

  #readCall(key: Key, options: LimitOptions, fields: string[]): Call {
    if (options !== NONE) readObject(options, "options", fields);
    return readCall(this.#settings, key, options, fields === CALL_FIELDS);
  }
}

function answer(call: Call, question: Question): Decision | Promise<Decision> {
  return strayUnitOf(call) ? checkUnits(call).then(() => decide(call, question)) : decide(call, question);
}

async function waitFor(call: Call, options: WaitOptions): Promise<Decision> {
  const { maxWaitMs, signal, onWait } = options;
  readFunction(onWait, "onWait");
  const maxWait = readWait(maxWaitMs ?? Number.POSITIVE_INFINITY, "maxWaitMs");
  if (strayUnitOf(call)) await abortable(checkUnits(call), signal);
  signal?.throwIfAborted();
  const waited = waitInLine(call, maxWait, options).then(async (decision) => {
    // The store's answer may come after the abort, when nobody else is left to give its charge back.
    if (signal?.aborted) await amend(call.settings, decision, { actual: 0, endsLease: true });
    signal?.throwIfAborted();
    return decision;
  });
  return abortable(waited, signal);
}

/** Tells the hook of a decision. */
function reported(call: Call, pending: Decision | Promise<Decision>): Promise<Decision> {
  const { settings, key, cost, flags } = call;
  const hook = flags.onDecision ?? settings.onDecision;
  if (!hook) return Promise.resolve(pending);
  const report = (decision: Decision): Decision => {
    notify(hook, { name: settings.name, key, cost, tier: call.limits.tier, time: clockOf(settings), decision });
    return decision;
  };
  return pending instanceof Promise ? pending.then(report) : Promise.resolve(report(pending));
}
