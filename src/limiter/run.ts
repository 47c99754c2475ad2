import { expected, readChoice, readObject } from "../input/read.ts";
import type { Rules } from "../rules/rule-set.ts";
import { CALL_FIELDS } from "./call.ts";
import type { Cost } from "./cost.ts";
import type { Decision } from "./decision.ts";
import { RateLimitError } from "./errors.ts";
import type { WaitOptions } from "./pacing/wait.ts";
import type { Key } from "./target.ts";
import { MAX_TIMER } from "./timing.ts";

/** What running a block needs of a limiter. */
interface Pacer {
  wait(key: Key, options: WaitOptions): Promise<Decision>;
  settle(decision: Decision, actualCost: number): Promise<void>;
  renew(decision: Decision): Promise<boolean>;
  release(decision: Decision): Promise<void>;
}

export interface RunOptions extends WaitOptions {
  /** With `"success"`, a block that throws is refunded. `"entry"` if absent. */
  charge?: "entry" | "success";
}

/** A value, or a function that finds it from a call's arguments. */
export type FromArguments<T, This, Args extends unknown[]> = T | ((this: This, ...args: Args) => T);

export interface WrapOptions<This, Args extends unknown[]> extends Pick<RunOptions, "charge" | "maxWaitMs" | "onWait"> {
  /** `"default"` if absent, so that all calls share one gate. */
  key?: FromArguments<Key, This, Args>;
  cost?: FromArguments<Cost, This, Args>;
  tier?: FromArguments<string | undefined, This, Args>;
  rules?: FromArguments<Rules | undefined, This, Args>;
  priority?: FromArguments<string | undefined, This, Args>;
  startDay?: FromArguments<number | undefined, This, Args>;
  client?: FromArguments<Key | undefined, This, Args>;
  signal?: FromArguments<AbortSignal | undefined, This, Args>;
}

/**
 * Renews a decision's lease, if it has one, while `alive` says so. The function that it returns frees the slot, and
 * never fails: a lease that cannot be released runs out.
 */
export function holdLease(
  limiter: Pacer,
  decision: Decision,
  alive?: (lifeMs: number) => boolean,
): (() => Promise<void>) | undefined {
  const lives = decision.rules.filter(({ algorithm }) => algorithm === "concurrency").map(({ windowMs }) => windowMs);
  if (lives.length === 0 || !decision.receipt) return;
  let renewing: Promise<unknown> = Promise.resolve();
  const life = Math.min(MAX_TIMER, ...lives);
  const timer = setInterval(() => {
    if (alive && !alive(life)) clearInterval(timer);
    else renewing = renewing.then(() => limiter.renew(decision)).catch(() => {});
  }, life / 3);
  return () => {
    clearInterval(timer);
    return renewing.then(() => limiter.release(decision)).catch(() => {});
  };
}

export async function runBlock<T>(
  limiter: Pacer,
  key: Key,
  block: (decision: Decision) => T,
  { charge = "entry", ...options }: RunOptions,
): Promise<Awaited<T>> {
  if (typeof block !== "function") expected("block", "a function", block);
  const refunds = readChoice(charge, "charge", ["entry", "success"]) === "success";
  const decision = await limiter.wait(key, options);
  if (!decision.allowed) throw new RateLimitError(decision);
  const release = holdLease(limiter, decision);
  try {
    return await block(decision);
  } catch (error) {
    if (refunds) await limiter.settle(decision, 0).catch(() => {});
    throw error;
  } finally {
    await release?.();
  }
}

const WRAP_FIELDS = ["key", ...CALL_FIELDS, "signal", "maxWaitMs", "charge", "onWait"];

export type Method<This, Args extends unknown[], R> = (this: This, ...args: Args) => R;

/** The options' functions may leave the method's later arguments out. */
export type Decorator<Self, Known extends unknown[]> = <This extends Self, Args extends unknown[], R>(
  method: Method<This, Args, R> & Method<This, [...Known, ...never[]], R>,
  context: ClassMethodDecoratorContext<This>,
) => Method<This, Args, Promise<Awaited<R>>>;

/** `wrap(fn, options)`, `@wrap` or `@wrap(options)`. A decorator gets its method, and a context that has a `kind`. */
export function wrapOrDecorate(limiter: Pacer, first: unknown, second: unknown, options = {}): unknown {
  const kind = (second as DecoratorContext | undefined)?.kind;
  if (typeof first === "object" && first && second === undefined)
    return (method: unknown, context: unknown) => wrapOrDecorate(limiter, method, context, first);
  if (typeof first !== "function" || (kind ?? "method") !== "method")
    expected("fn", "a function or a method (without experimentalDecorators)", kind ?? first);
  return wrapFunction(limiter, first as () => unknown, kind || second === undefined ? options : (second as object));
}

function wrapFunction<This, Args extends unknown[], R>(
  limiter: Pacer,
  fn: (this: This, ...args: Args) => R,
  options: WrapOptions<This, Args>,
): (this: This, ...args: Args) => Promise<Awaited<R>> {
  readObject(options, "options", WRAP_FIELDS);
  const { onWait, ...others } = options;
  const given = Object.entries<unknown>({ ...others, key: options.key ?? "default" });
  return async function (this: This, ...args: Args): Promise<Awaited<R>> {
    const found = given.map(([name, value]) => [name, typeof value === "function" ? value.apply(this, args) : value]);
    const { key, ...rest } = Object.fromEntries(found);
    return runBlock(limiter, key, () => fn.apply(this, args), { ...rest, onWait });
  };
}
