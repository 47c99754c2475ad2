import { readDuration } from "../input/duration.ts";
import { readInteger, readObject } from "../input/read.ts";
import { CallTimes } from "./call-times.ts";
import type { RuleDecision } from "./decision.ts";
import type { DecisionEvent } from "./options.ts";

export interface StatsOptions {
  /** The most keys with figures of their own; 1,000 if absent. The least recently seen makes way. */
  maxKeys?: number;
  /** How many of the latest calls `callsIn` always counts exactly, overall and for each key; 1,000 if absent. */
  history?: number;
  /** The clock for `callsIn` and `efficiencyIn`, if the store has one of its own. */
  now?: () => number;
}

/** What this instance has seen. Other instances keep their own figures. */
export interface Figures {
  /** Allowed calls. */
  calls: number;
  /** Refused calls, and in shadow mode those that would have been. */
  refused: number;
  /** The sum of the allowed calls' costs. */
  cost: number;
  totalDelayMs: number;
  meanDelayMs: number;
  maxDelayMs: number;
  /** The mean rate from the first call to the last. */
  callsPerSecond: number;
  /** Epoch milliseconds; `null` before any call. */
  firstCallAt: number | null;
  lastCallAt: number | null;
  /** From 0 to 1: the cost charged over what the rules allowed from each key's first call to its last. */
  efficiency: number;
}

/** While all keys together hold fewer groups of older calls than this, a busy one may hold more than its share. */
const SPARE_GROUPS = 200_000;

class Tally {
  calls = 0;
  refused = 0;
  cost = 0;
  possible = 0;
  totalDelayMs = 0;
  maxDelayMs = 0;
  first: number | null = null;
  last: number | null = null;
  /** Those of the latest allowed call. */
  rules: RuleDecision[] = [];
  times: CallTimes;

  constructor(history: number) {
    this.times = new CallTimes(history);
  }
}

/** The most that a rule admits in a span of time, starting fresh. */
function mostIn(ms: number, { algorithm, limit, quota, windowMs }: RuleDecision): number {
  if (algorithm === "concurrency") return Number.POSITIVE_INFINITY;
  const steady = algorithm === "gcra" || algorithm.endsWith("bucket");
  return limit + (steady ? Math.floor((quota * ms) / windowMs) : quota * Math.floor(ms / windowMs));
}

/** What rules admit in a span of time at their steady rate, which leaves bursts out. */
function steadyIn(ms: number, rules: RuleDecision[]): number {
  const rated = rules.filter(({ algorithm, unit }) => algorithm !== "concurrency" && unit === undefined);
  return Math.min(...rated.map(({ quota, windowMs }) => (quota * ms) / windowMs));
}

/**
 * Counts a limiter's decisions, overall and for each key, in bounded memory.
 *
 * @example
 * const stats = new Stats();
 * const limiter = new Limiter({ rules: "5/second", onDecision: stats.record });
 * stats.figures("user:42").meanDelayMs;
 */
export class Stats {
  #all: Tally;
  #keys = new Map<string, Tally>();
  /** The groups of older calls that the keys hold. */
  #groups = 0;
  #maxKeys: number;
  #history: number;
  #now: () => number;

  constructor(options: StatsOptions = {}) {
    readObject(options, "options", ["maxKeys", "history", "now"]);
    this.#maxKeys = readInteger(options.maxKeys ?? 1000, "maxKeys", 1);
    this.#history = readInteger(options.history ?? 1000, "history", 1);
    this.#now = options.now ?? (() => Date.now());
    this.#all = new Tally(this.#history);
  }

  /** Give this to a limiter as `onDecision`. */
  readonly record = ({ key, cost, time, decision }: DecisionEvent): void => {
    const own = this.#see(key);
    const passed = decision.allowed && (decision.shadow ?? "allowed") === "allowed";
    const most = Math.min(...decision.rules.map((rule) => mostIn(time - (own.first ?? time), rule)));
    const gained = Math.max(0, (Number.isFinite(most) ? most : own.cost + cost) - own.possible);
    for (const tally of [this.#all, own]) {
      if (!passed) {
        tally.refused++;
        continue;
      }
      tally.calls++;
      tally.cost += cost;
      tally.possible += gained;
      tally.totalDelayMs += decision.delayMs;
      tally.maxDelayMs = Math.max(tally.maxDelayMs, decision.delayMs);
      tally.first ??= time;
      tally.last = time;
    }
    if (!passed) return;
    own.rules = decision.rules;
    this.#addTime(own, time, cost);
  };

  /** The figures for one key, or for all. */
  figures(key?: string): Figures {
    const { calls, refused, cost, possible, totalDelayMs, maxDelayMs, first, last } = this.#tally(key);
    const span = (last ?? 0) - (first ?? 0);
    return {
      calls,
      refused,
      cost,
      totalDelayMs,
      meanDelayMs: calls && totalDelayMs / calls,
      maxDelayMs,
      callsPerSecond: span && ((calls - 1) * 1000) / span,
      firstCallAt: first,
      lastCallAt: last,
      efficiency: possible && Math.min(1, cost / possible),
    };
  }

  /** The allowed calls in the last while, such as `"60s"`. Far back in a long history it may be a little high. */
  callsIn(duration: string, key?: string): number {
    return this.#tally(key).times.after(this.#now() - readDuration(duration, "duration"));
  }

  /**
   * From 0 to 1: the cost charged in the last while, over what the rules allow in that time at their steady rate.
   * Without a key it covers the keys that had a call in that time.
   */
  efficiencyIn(duration: string, key?: string): number {
    const ms = readDuration(duration, "duration");
    const since = this.#now() - ms;
    let [charged, possible] = [0, 0];
    for (const { times, last, rules } of key === undefined ? this.#keys.values() : [this.#tally(key)]) {
      if (last === null || last <= since) continue;
      const [cost, steady] = [times.costAfter(since), steadyIn(ms, rules)];
      charged += cost;
      possible += Number.isFinite(steady) ? steady : cost;
    }
    return possible && Math.min(1, charged / possible);
  }

  /** The keys that have figures, the most recently seen last. */
  keys(): string[] {
    return [...this.#keys.keys()];
  }

  reset(): void {
    this.#all = new Tally(this.#history);
    this.#keys.clear();
    this.#groups = 0;
  }

  /** The key's tally, which becomes the most recently seen. */
  #see(key: string): Tally {
    const own = this.#tally(key);
    this.#keys.delete(key);
    this.#keys.set(key, own);
    if (this.#keys.size > this.#maxKeys) {
      const oldest = this.#keys.keys().next().value as string;
      this.#groups -= this.#tally(oldest).times.groups;
      this.#keys.delete(oldest);
    }
    return own;
  }

  #addTime({ times }: Tally, time: number, cost: number): void {
    this.#all.times.add(time, true);
    const others = this.#groups - times.groups;
    times.add(time, this.#groups < SPARE_GROUPS, cost);
    this.#groups = others + times.groups;
  }

  #tally(key: string | undefined): Tally {
    return key === undefined ? this.#all : (this.#keys.get(key) ?? new Tally(this.#history));
  }
}
