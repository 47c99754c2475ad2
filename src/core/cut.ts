import type { Gate, State } from "./gate.ts";
import { NEVER, scaleDown, WHOLE } from "./math.ts";
import { withdrawVacancies } from "./vacancies.ts";

/** After an overload, every limit of the gate is lower for a while. It lasts until they have recovered, or is kept. */
export interface Cut extends State {
  madeAt: number;
  /** The share of each limit that was left then. */
  share: number;
  /** What the share regains at each interval. */
  recovery: number;
  interval: number;
}

const CUT = "C";

export function findCut(gate: Gate): Cut | undefined {
  return gate.find<Cut>(CUT);
}

function recoveriesBy(cut: Cut, time: number): number {
  return Math.max(0, Math.floor((time - cut.madeAt) / Math.max(1, cut.interval)));
}

function shareAt(cut: Cut, time: number): number {
  return Math.min(WHOLE, cut.share + recoveriesBy(cut, time) * cut.recovery);
}

/** A limit or a capacity under the cut, which never takes the last unit. */
export function afterCut(cut: Cut, value: number, time: number): number {
  return value === 0 ? 0 : Math.max(1, scaleDown(value, shareAt(cut, time), WHOLE));
}

/** The first time after `time` at which the share grows. */
export function nextRecovery(cut: Cut, time: number): number {
  if (time >= cut.expires || cut.recovery === 0 || shareAt(cut, time) >= WHOLE) return NEVER;
  return cut.madeAt + (recoveriesBy(cut, time) + 1) * Math.max(1, cut.interval);
}

/** Keeps the cut until `expires`, for a bucket that has yet to refill at its rates from `time` on. */
export function keepCut(cut: Cut, time: number, expires: number): void {
  if (shareAt(cut, time) < WHOLE) cut.expires = Math.max(cut.expires, expires);
}

/**
 * Cuts every limit of the gate. A call that was admitted before the last cut says nothing about the new limit, so one
 * wave of failures cuts once.
 */
export function cutLimits(gate: Gate, settings: number[], admittedAt: number | undefined): void {
  const [factor, floor, recovery, interval] = settings as [number, number, number, number];
  const now = gate.now;
  const last = findCut(gate);
  if (last !== undefined && admittedAt !== undefined && admittedAt <= last.madeAt) return;
  const share = Math.max(floor, scaleDown(last === undefined ? WHOLE : shareAt(last, now), factor, WHOLE));
  const expires = now + Math.ceil((WHOLE - share) / recovery) * interval;
  gate.put<Cut>({ id: CUT, expires, since: now, madeAt: now, share, recovery, interval });
  gate.changed = true;
  withdrawVacancies(gate);
}
