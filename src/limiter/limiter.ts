import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { DAY, readDuration } from "../input/duration.ts";
import { readInteger, readObject } from "../input/read.ts";
import { flooded } from "../stores/network/failures.ts";
import { isOutage } from "../stores/store.ts";
import { type CallOptions, clockOf, decide, gateOf, rulesOf, send } from "./decide.ts";
import type { Decision, Receipt } from "./decision.ts";
import { type LimiterOptions, readSettings, type Settings } from "./options.ts";
import { corrections, readReceipt, releases } from "./receipts.ts";
import { type RunOptions, runBlock, type WrapOptions, wrapFunction } from "./run.ts";
import { type GateState, toState } from "./state.ts";
import { abortable, notify, readWait } from "./timing.ts";
import { type WaitOptions, waitForTurn } from "./wait.ts";

const NONE: CallOptions = {};
const CALL_FIELDS = ["cost", "tier", "priority"];

function readCall<T extends CallOptions>(options: T, ...more: string[]): T {
  if (options !== NONE) readObject(options, "options", [...CALL_FIELDS, ...more]);
  return options;
}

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
  readonly enabled: boolean;
  #settings: Settings;

  constructor(options: LimiterOptions = {}) {
    this.#settings = readSettings(options);
    settingsByLimiter.set(this, this.#settings);
    this.name = this.#settings.name;
    this.enabled = this.#settings.enabled;
  }

  /** Charges the cost to every rule now, or to none. */
  limit(key: string, options: CallOptions = NONE): Promise<Decision> {
    try {
      const decision = decide(this.#settings, "take", key, readCall(options), 0);
      return this.#report(key, options, Promise.resolve(decision));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** What `limit` would answer, without charging. */
  async peek(key: string, options: CallOptions = NONE): Promise<Decision> {
    return decide(this.#settings, "peek", key, readCall(options), 0);
  }

  /** Charges the cost at its earliest turn within `maxWaitMs`. The caller then waits for `delayMs` itself. */
  async reserve(key: string, options: Omit<WaitOptions, "signal"> = NONE): Promise<Decision> {
    const maxWait = readWait(readCall(options, "maxWaitMs").maxWaitMs ?? Number.POSITIVE_INFINITY, "maxWaitMs");
    return this.#report(key, options, Promise.resolve(decide(this.#settings, "take", key, options, maxWait)));
  }

  /**
   * Reserves a turn and sleeps until it comes: first come, first served, across all instances. If the cost cannot fit
   * within `maxWaitMs` it resolves to a refusal at once. If aborted, it gives its place back and rejects.
   */
  async wait(key: string, options: WaitOptions = NONE): Promise<Decision> {
    readCall(options, "maxWaitMs", "signal");
    const take = async (maxWait: number): Promise<Decision> => decide(this.#settings, "take", key, options, maxWait);
    const turn = waitForTurn(take, (decision) => this.refund(decision), options);
    return this.#report(key, options, abortable(turn, options.signal));
  }

  /** Waits for a turn and runs the block, holding any concurrency slot until it ends. Refused, it throws `RateLimitError`. */
  run<T>(key: string, block: (decision: Decision) => T, options: RunOptions = NONE): Promise<Awaited<T>> {
    return runBlock(this, key, block, options);
  }

  /** A function or method that goes through `run` on each call. */
  wrap<This, Args extends unknown[], R>(
    fn: (this: This, ...args: Args) => R,
    options: WrapOptions<This, Args> = {},
  ): (this: This, ...args: Args) => Promise<Awaited<R>> {
    return wrapFunction(this, fn, options);
  }

  /** Gives the cost back to the frame that was charged, if that still counts, and ends any lease. A repeat does nothing. */
  async refund(decision: Decision): Promise<void> {
    await this.#amend(decision, 0, true);
  }

  /** Corrects an estimate to the real cost. An overrun is a debt that later calls wait out. A repeat does nothing. */
  async settle(decision: Decision, actualCost: number): Promise<void> {
    await this.#amend(decision, readInteger(actualCost, "actualCost"), false);
  }

  /** Frees the decision's concurrency slot. A repeat does nothing. */
  async release(decision: Decision): Promise<void> {
    await this.#amend(decision, undefined, true);
  }

  /** Starts the decision's lease afresh, and notes that in its receipt. Resolves to `false` if the lease had ended. */
  async renew(decision: Decision): Promise<boolean> {
    const receipt = readReceipt(decision, this.name);
    const renewal = receipt && this.#leaseOperation("renew", receipt);
    if (!renewal) return false;
    const [result] = await this.#sendFor(receipt, [renewal]);
    if (result?.outcome === "ok") receipt.renewedAt = result.at;
    return result?.outcome === "ok";
  }

  /**
   * Reports that what the gate protects is overloaded. New calls from all instances then wait out `pauseMs` (a day at
   * most), and an `adaptive` limiter cuts its limits. With the `decision` of the call that failed, one wave of failures
   * cuts once.
   */
  async overloaded(key: string, options: { pauseMs?: number; decision?: Decision } = {}): Promise<void> {
    const { pauseMs = 0, decision } = readObject(options, "options", ["pauseMs", "decision"]) as typeof options;
    const { cut, enabled } = this.#settings;
    const operation: Operation = { kind: "overload", rules: [] };
    const receipt = decision && readReceipt(decision, this.name);
    if (readWait(pauseMs, "pauseMs") > 0) operation.blockFor = Math.min(Math.ceil(pauseMs), DAY);
    if (cut) operation.cut = cut;
    if (receipt) operation.at = receipt.at;
    if (enabled && (cut || operation.blockFor)) await this.#sendFor({ key, fallback: receipt?.fallback }, [operation]);
  }

  /** Refuses the key for a duration such as `"15m"`. A block that lasts longer stays as it is. */
  async block(key: string, duration: string): Promise<void> {
    await this.#manage(key, { kind: "block", rules: [], blockFor: readDuration(duration, "duration") });
  }

  /** Ends a block, a penalty or a pause. What the key has used stays. */
  async unblock(key: string): Promise<void> {
    await this.#manage(key, { kind: "unblock", rules: [] });
  }

  /** Forgets everything about the key, even state that cannot be read. */
  async reset(key: string): Promise<void> {
    await this.#manage(key, { kind: "reset", rules: [] });
  }

  /** A peek, with each rule's frames. */
  async state(key: string, options: { tier?: string } = NONE): Promise<GateState> {
    readObject(options, "options", ["tier"]);
    const set = rulesOf(this.#settings, options.tier);
    return toState(
      await this.#manage(key, { kind: "read", rules: set.at(clockOf(this.#settings)), cost: 1 }),
      set.named,
    );
  }

  #report(key: string, { cost = 1, tier }: CallOptions, pending: Promise<Decision>): Promise<Decision> {
    const { name, onDecision } = this.#settings;
    if (!onDecision) return pending;
    return pending.then((decision) => {
      notify(onDecision, { name, key, cost, tier, time: clockOf(this.#settings), decision });
      return decision;
    });
  }

  /** An operator's call, which must not pass for done when it is not. The second store hears of it too. */
  async #manage(key: string, operation: Operation): Promise<Result> {
    const settings = this.#settings;
    const gate = gateOf(settings, key);
    if (typeof settings.onStoreError === "object")
      await send(settings, settings.onStoreError, gate, [operation]).catch(() => {});
    const result = (await send(settings, settings.store, gate, [operation]))[0] as Result;
    if (result.outcome === "overloaded") throw flooded();
    return result;
  }

  /** Sends what follows a decision to the store that made it. An outage is thrown only under `"throw"`. */
  async #sendFor({ key, fallback }: Pick<Receipt, "key" | "fallback">, operations: Operation[]): Promise<Result[]> {
    const settings = this.#settings;
    const { onStoreError } = settings;
    const store = fallback && typeof onStoreError === "object" ? onStoreError : settings.store;
    return send(settings, store, gateOf(settings, key), operations).catch((error) => {
      if (isOutage(error) && onStoreError !== "throw") return [];
      throw error;
    });
  }

  #leaseOperation(kind: "release" | "renew", { tier, cost, at, renewedAt }: Receipt): Operation | undefined {
    const set = rulesOf(this.#settings, tier);
    return set.leased && cost > 0
      ? { kind, rules: set.at(clockOf(this.#settings)), cost, at: renewedAt ?? at }
      : undefined;
  }

  async #amend(decision: Decision, actualCost: number | undefined, endLease: boolean): Promise<void> {
    const receipt = readReceipt(decision, this.name);
    if (!receipt) return;
    const operations: Operation[] = [];
    const rules = rulesOf(this.#settings, receipt.tier).at(clockOf(this.#settings));
    if (actualCost !== undefined && corrections.isFirst(receipt) && actualCost !== receipt.cost) {
      operations.push({ kind: "adjust", rules, cost: actualCost - receipt.cost, at: receipt.at });
    }
    const release = endLease && this.#leaseOperation("release", receipt);
    if (release && releases.isFirst(receipt)) operations.push(release);
    if (operations.length > 0) await this.#sendFor(receipt, operations);
  }
}
