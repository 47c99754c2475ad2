import { MAX_FRAMES } from "../core/frame-list.ts";
import { MAX } from "../core/math.ts";
import { frameStart } from "../core/meters/frames.ts";
import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import type { Rule } from "../core/rule.ts";
import { readDuration } from "../input/duration.ts";
import { expected, readCount, readFlag, readObject, readText, show } from "../input/read.ts";
import { waitFor } from "../limiter/decision.ts";
import { toFrames } from "../limiter/state.ts";
import { abortable, readWait, sleep } from "../limiter/timing.ts";
import { checkBounds, stateId } from "../rules/bounds.ts";
import { readZone, type Zone } from "../rules/zone.ts";
import { memoryStore } from "../stores/memory/store.ts";
import { callStore } from "../stores/network/call-store.ts";
import { checked, flooded } from "../stores/network/failures.ts";
import { readStore, readTimeout } from "../stores/options.ts";
import { MAX_NAME, type Store } from "../stores/store.ts";
import { FrameLimitError, FrameOverflowError, GateLimitError, GateOverflowError } from "./errors.ts";
import { formatTime, readSnapshot, type Snapshot } from "./snapshot.ts";

export interface CallGateOptions {
  name: string;
  /** The window, such as `"10m"`. */
  gateSize: string;
  /** The length of a frame, which must divide the window. */
  frameStep: string;
  /** The most in the window; 0 or absent for no limit. */
  gateLimit?: number;
  /** The most in one frame; 0 or absent for no limit. */
  frameLimit?: number;
  /** Affects only how times are shown. */
  timeZone?: string;
  /** A new `memoryStore()` if absent. */
  store?: Store;
  timeoutMs?: number;
}

export interface UpdateOptions {
  /** Throw `FrameLimitError` or `GateLimitError` in place of waiting. */
  throw?: boolean;
  /** Throw if the wait would be longer. */
  maxWaitMs?: number;
  signal?: AbortSignal;
}

export interface Frame {
  /** The frame's start, as ISO 8601 in the gate's time zone. */
  time: string;
  value: number;
}

export interface CallGateState {
  sum: number;
  /** Every frame of the window, newest first. */
  data: number[];
  currentFrame: Frame;
  oldestFrame: Frame;
}

/** `state` lists every frame, the empty ones too. This allows 30 days by the second. */
const MAX_LISTED = 3_000_000;

/**
 * One named window of equal frames, with a limit for the whole and one for each frame. A frame leaves `gateSize` after
 * its start, as in the Python library call-gate.
 *
 * @example
 * const gate = new CallGate({ name: "mail", gateSize: "10m", frameStep: "1s", gateLimit: 1200, frameLimit: 2 });
 * await gate.update(); // waits until the gate opens
 */
export class CallGate {
  readonly name: string;
  readonly gateSizeMs: number;
  readonly frameStepMs: number;
  readonly gateLimit: number;
  readonly frameLimit: number;
  /** The number of frames in the window. */
  readonly frames: number;
  readonly timeZone: string | undefined;
  /** The store's kind, such as `"memory"`. */
  readonly storage: string;
  #rules: [Rule];
  #zone: Zone;
  #store: Store;
  #timeoutMs: number;

  constructor(options: CallGateOptions) {
    readObject(options, "options", [
      "name",
      "gateSize",
      "frameStep",
      "gateLimit",
      "frameLimit",
      "timeZone",
      "store",
      "timeoutMs",
    ]);
    this.name = readText(options.name, "name", MAX_NAME);
    const window = readDuration(options.gateSize, "gateSize");
    const step = readDuration(options.frameStep, "frameStep");
    this.gateSizeMs = window;
    this.frameStepMs = step;
    this.frames = window / step;
    if (step >= window || window % step || this.frames > MAX_LISTED) {
      expected("frameStep", "a duration that divides gateSize into 2 to 3,000,000 frames", options.frameStep);
    }
    this.gateLimit = readCount(options.gateLimit ?? 0, "gateLimit");
    const limit = this.gateLimit || MAX;
    this.frameLimit = readCount(options.frameLimit ?? 0, "frameLimit", 0, limit);
    const rule = {
      meter: "aligned",
      limit,
      window,
      step,
      ...(this.frameLimit && { frameLimit: this.frameLimit }),
    } as const;
    checkBounds(rule, [limit], "gateSize");
    this.#rules = [{ id: stateId(rule), ...rule }];
    this.#zone = readZone(options.timeZone, "timeZone");
    this.timeZone = options.timeZone?.trim();
    this.#store = readStore(options.store ?? memoryStore(), "store");
    this.storage = this.#store.kind ?? "custom";
    this.#timeoutMs = readTimeout(options.timeoutMs);
  }

  /** Makes a gate from a snapshot or a call-gate file, as text or parsed. It replaces what the store holds under that name. */
  static async restore(
    snapshot: Snapshot | string | object,
    options: Partial<Pick<CallGateOptions, "name" | "store" | "timeoutMs">> = {},
  ): Promise<CallGate> {
    readObject(options, "options", ["name", "store", "timeoutMs"]);
    const { options: saved, data, newest } = readSnapshot(snapshot, options.name);
    const gate = new CallGate({ ...saved, ...options, name: saved.name });
    const start = frameStart(gate.#rules[0], newest ?? (await gate.#apply({ kind: "peek" })).now);
    const frames: number[] = [];
    for (let n = Math.min(data.length, gate.frames) - 1; n >= 0; n--) {
      if (data[n]) frames.push(Math.max(0, start - n * gate.frameStepMs), data[n] as number);
    }
    if (frames.length > 2 * MAX_FRAMES) expected("_data", "at most 100,000 counts above zero", frames.length / 2);
    await gate.#apply({ kind: "restore", frames });
    return gate;
  }

  /** Adds to the current frame, waiting for room unless told to throw. A negative value takes from that frame. */
  async update(value = 1, options: UpdateOptions = {}): Promise<void> {
    if (!Number.isInteger(value)) throw new TypeError(`value: must be an integer, not ${show(value)}.`);
    const { maxWaitMs = Number.POSITIVE_INFINITY, signal } = readObject(options, "options", [
      "throw",
      "maxWaitMs",
      "signal",
    ]) as UpdateOptions;
    const maxWait = readFlag(options.throw, "throw", false) ? 0 : readWait(maxWaitMs, "maxWaitMs");
    signal?.throwIfAborted();
    if (value === 0) return;
    if (this.frameLimit && value > this.frameLimit) throw new FrameLimitError("frame-limit", null);
    if (value > this.#rules[0].limit) throw new GateLimitError("limit", null);
    await abortable(this.#change(value, maxWait, signal), signal);
  }

  /** Throws if the sum has reached the gate limit, or else the current frame its own. */
  async checkLimits(): Promise<void> {
    const { outcome, at, now, rules } = await this.#apply({ kind: "peek", cost: 1 });
    if (outcome === "ok") return;
    throw outcome === "frame-limit" && rules[0]?.remaining
      ? new FrameLimitError(outcome, waitFor(at, now))
      : new GateLimitError("limit", waitFor(at, now));
  }

  async clear(): Promise<void> {
    await this.#apply({ kind: "reset" });
  }

  /** Updates the gate and then runs the block. */
  async run<T>(block: () => T, { value, ...options }: UpdateOptions & { value?: number } = {}): Promise<Awaited<T>> {
    await this.update(value, options);
    return await block();
  }

  /** A function or method that updates the gate before each call. */
  wrap<This, Args extends unknown[], R>(
    fn: (this: This, ...args: Args) => R,
    options?: UpdateOptions & { value?: number },
  ): (this: This, ...args: Args) => Promise<Awaited<R>> {
    const gate = this;
    return function (this: This, ...args: Args): Promise<Awaited<R>> {
      return gate.run(() => fn.apply(this, args), options);
    };
  }

  /** The window as it stands, in one atomic read. Turns reserved in later frames are not yet in it. */
  async state(): Promise<CallGateState> {
    const { now, rules } = await this.#apply({ kind: "read" });
    const start = frameStart(this.#rules[0], now);
    const data = new Array<number>(this.frames).fill(0);
    let sum = 0;
    for (const { at, count } of toFrames(rules[0]?.frames)) {
      if (at > start) break;
      data[(start - at) / this.frameStepMs] = count;
      sum += count;
    }
    const frame = (n: number): Frame => ({
      time: formatTime(start - n * this.frameStepMs, this.#zone),
      value: data[n] as number,
    });
    return { sum, data, currentFrame: frame(0), oldestFrame: frame(this.frames - 1) };
  }

  /** The gate in call-gate's file format, ready for `JSON.stringify`. */
  async snapshot(): Promise<Snapshot> {
    const { data, currentFrame } = await this.state();
    return {
      name: this.name,
      gate_size: this.gateSizeMs / 1000,
      frame_step: this.frameStepMs / 1000,
      gate_limit: this.gateLimit,
      frame_limit: this.frameLimit,
      timezone: this.timeZone ?? null,
      // The one storage that call-gate can open without further settings.
      storage: "simple",
      _data: data,
      _current_dt: currentFrame.time,
    };
  }

  async #change(value: number, maxWait: number, signal: AbortSignal | undefined): Promise<void> {
    const cost = Math.min(MAX, Math.abs(value));
    const { outcome, at, now } = await this.#apply(
      value < 0 ? { kind: "lower", cost } : { kind: "take", cost, maxWait },
    );
    if (outcome === "gate-overflow") throw new GateOverflowError(outcome, "The gate's sum would go below zero.");
    if (outcome === "frame-overflow") throw new FrameOverflowError(outcome, "The current frame would go below zero.");
    if (outcome === "frame-limit") throw new FrameLimitError(outcome, waitFor(at, now));
    if (outcome !== "ok") throw new GateLimitError("limit", outcome === "overloaded" ? 1000 : waitFor(at, now));
    if (at === now) return;
    await sleep(at - now, signal).catch(async (reason) => {
      await this.#apply({ kind: "adjust", cost: -value, at }).catch(() => {});
      throw reason;
    });
  }

  async #apply(operation: Omit<Operation, "rules">): Promise<Result> {
    const operations = [{ ...operation, rules: this.#rules }];
    const result = checked(await callStore(this.#store, { name: this.name }, operations, this.#timeoutMs))[0] as Result;
    if (result.outcome === "overloaded" && operation.kind !== "take") throw flooded();
    return result;
  }
}
