import { addToFrame, countIn, lastTime } from "../frame-list.ts";
import type { Gate } from "../gate.ts";
import { MAX, NEVER } from "../math.ts";
import type { Rule } from "../rule.ts";
import type { Counter, Meter, Usage } from "./meter.ts";

/** A frame leaves one window after its time: that of its last hit, or under `aligned` its start. */
export interface FramesUsage extends Usage {
  /** The sum of all frames, those that lie ahead included. */
  total: number;
}

export function frameStart(rule: Rule, time: number): number {
  const step = rule.step ?? 1;
  // A remainder of numbers this large is several times slower.
  return Math.floor(time / step) * step;
}

function frameEnd(rule: Rule, time: number): number {
  return frameStart(rule, time) + (rule.step ?? 1);
}

/** The count of the frame that holds `time`. */
export function frameCount({ usage, rule }: Counter, time: number): number {
  return countIn(usage.frames, frameStart(rule, time), frameEnd(rule, time));
}

/** The first time from `from` on at which a frame has room for the cost under the rule's frame limit. */
export function frameOpens(counter: Counter, cost: number, from: number): number {
  const frameLimit = counter.rule.frameLimit;
  if (frameLimit === undefined || from === NEVER) return from;
  if (cost > frameLimit) return NEVER;
  let time = from;
  while (frameCount(counter, time) > frameLimit - cost) time = frameEnd(counter.rule, time);
  return time;
}

/** Changes the frame that holds `at`, and returns the change that was made. */
export function changeFrame(counter: Counter, delta: number, at: number): number {
  const { gate, rule, usage } = counter as Counter<FramesUsage>;
  const start = frameStart(rule, at);
  const stamp = rule.meter === "aligned" || delta < 0 ? start : at;
  const most = Math.min(delta, MAX - usage.total);
  const change = addToFrame(usage.frames, start, start + (rule.step ?? 1), stamp, most, gate.now);
  const last = lastTime(usage.frames);
  usage.total += change;
  usage.expires = last === undefined ? 0 : last + rule.window;
  return change;
}

function openFrames(gate: Gate, rule: Rule): FramesUsage {
  const usage = gate.find<FramesUsage>(rule.id);
  if (usage === undefined) {
    return gate.put({ id: rule.id, expires: 0, since: gate.now, total: 0, frames: gate.newFrames(rule.id) });
  }
  const frames = usage.frames;
  while (frames.first < frames.stop && frames.time(frames.first) <= gate.now - rule.window) {
    usage.total -= frames.count(frames.first);
    frames.first++;
  }
  return usage;
}

function earliestInFrames(counter: Counter, spare: number, from: number): number {
  const { total, frames } = counter.usage as FramesUsage;
  if (spare < 0) return NEVER;
  if (total <= spare) return from;
  // Look for the newest frame that must leave, from the nearer end.
  const fromOldest = total - spare <= spare;
  let index = fromOldest ? frames.first : frames.stop - 1;
  let left = (fromOldest ? total - spare : spare + 1) - frames.count(index);
  while (left > 0) {
    index += fromOldest ? 1 : -1;
    left -= frames.count(index);
  }
  return Math.max(from, frames.time(index) + counter.rule.window);
}

function adjustFrames(counter: Counter, delta: number, at: number): void {
  if (at >= counter.usage.since && frameCount(counter, at) > 0) changeFrame(counter, delta, at);
  else if (delta > 0) changeFrame(counter, delta, counter.gate.now);
}

function repayFrames(counter: Counter, units: number, until: number, uses: number[]): void {
  changeFrame(counter, 0 - units, until);
  for (let i = 0; i < uses.length; i += 2) changeFrame(counter, uses[i + 1] as number, uses[i] as number);
}

export const framesMeter: Meter = {
  open: openFrames,
  used: ({ usage }) => (usage as FramesUsage).total,
  earliest: earliestInFrames,
  resetAt: ({ usage }) => usage.expires,
  charge: changeFrame,
  adjust: adjustFrames,
  // A frame limit has vouched only for the present frame.
  lendsUntil: ({ rule, gate }) => (rule.frameLimit === undefined ? NEVER : frameEnd(rule, gate.now) - 1),
  lend: changeFrame,
  repay: repayFrames,
};
