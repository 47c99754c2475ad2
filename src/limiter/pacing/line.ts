import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import type { Call } from "../call.ts";
import type { Decision } from "../decision.ts";
import type { GatePart } from "../instance.ts";
import { openGate } from "../known-gate.ts";
import { sleep } from "../timing.ts";

/** A turn that the store has reserved. Times are on the line's clock. */
export interface Turn {
  decision: Decision;
  dueAt: number;
  /** After this it is not used, since it would crowd the next ones. */
  lateAt: number;
}

/** One call to `wait`. */
export interface Waiter {
  call: Call;
  signal: AbortSignal | undefined;
  /** Rises with each waiter. */
  ticket: number;
  start: number;
  deadline: number;
  turn?: Turn;
  /** Gives or throws its final answer, if that is no turn. */
  verdict?: () => Decision | Promise<Decision>;
  /** Whether it is in the batch that is on its way to the store. */
  isAsking: boolean;
  /** The first time that the store named for it, and whether others have since pushed that back. */
  firstOffer?: number;
  isOvertaken: boolean;
  isInLine: boolean;
  seenAt: number;
  wake?: () => void;
}

/** The store's answer that holds the line up. */
export interface Holdup {
  call: Call;
  result: Result;
  heardAt: number;
  /** No waiter without a turn goes before this. */
  until: number;
  /** Whether that call has its turn at `until`, or was refused. */
  isBooked: boolean;
}

/** What this instance has done to the gate, which may bring turns nearer or put them off. */
export type Change = "released" | "settled" | "managed";

/** On these runtimes a request can vanish with its timers, and one that has no timer is taken to hang. */
const REQUESTS_VANISH = "WebSocketPair" in globalThis || "EdgeRuntime" in globalThis;
const ROLL_CALL_MS = 1000;
const ABSENT_MS = 3000;

/** The calls of one priority that wait for one gate in this instance, in order. Those with a turn stand first. */
export class Line {
  readonly keep: number;
  waiters: Waiter[] = [];
  /** The plain cost of them all. */
  cost = 0;
  /** When the first waiter without a turn asks the store, for itself and `batchSize - 1` behind it. */
  askAt = 0;
  batchSize = 1;
  /** While a store call is under way: when it has surely ended. */
  busyUntil = 0;
  roundTripMs = 0;
  /** How many asks in a row have brought nothing. */
  misses = 0;
  /** How many asks in a row have come too late for a burst of turns. */
  timesBeaten = 0;
  holdup: Holdup | undefined;
  change: Change | undefined;
  /** Whether charges have been corrected while it stood, so that its costs are estimates. */
  isSettling = false;
  /** Whether this instance has freed a slot while it stood. */
  hearsReleases = false;
  /** Whether some waiter's deadline has not been compared with a holdup. */
  hasUnchecked = false;
  /** Whether the store has ever answered it, and since when it has been failing. */
  hasAnswered = false;
  failingSince: number | undefined;
  #time = 0;
  #storeTime = 0;
  #storeTimeHeardAt = 0;

  constructor(keep: number) {
    this.keep = keep;
  }

  /** The clock never goes back, and a timer that has fired moves it on even where `Date` stands still. */
  now(): number {
    this.#time = Math.max(this.#time, Date.now());
    return this.#time;
  }

  /** How long the line has slept while both `Date` and the store's clock stood still, as they do in some tests. */
  stoodStill(storeTime: number): number {
    const now = this.now();
    if (storeTime !== this.#storeTime) this.#storeTimeHeardAt = now;
    this.#storeTime = storeTime;
    return now - Math.max(this.#storeTimeHeardAt, Math.min(now, Date.now()));
  }

  /** The first waiter that still needs a turn. It asks for all. */
  leader(): Waiter | undefined {
    return this.waiters.find(({ turn, verdict }) => !turn && !verdict);
  }

  /** The waiters that have a turn. */
  booked(): Waiter[] {
    const leader = this.leader();
    return this.waiters.slice(0, leader && this.waiters.indexOf(leader)).filter(({ turn }) => turn);
  }

  enter(waiter: Waiter): void {
    let place = this.waiters.length;
    while ((this.waiters[place - 1]?.ticket ?? 0) > waiter.ticket) place--;
    this.waiters.splice(place, 0, waiter);
    waiter.isInLine = true;
    this.cost += waiter.call.cost;
  }

  leave(waiter: Waiter): void {
    if (!waiter.isInLine) return;
    waiter.isInLine = false;
    if (this.waiters[0] === waiter) this.waiters.shift();
    else this.waiters.splice(this.waiters.indexOf(waiter), 1);
    this.cost -= waiter.call.cost;
    // What held this call up may not hold the next.
    if (this.holdup?.call === waiter.call && !this.holdup.isBooked && !waiter.verdict) this.askAfresh();
    this.wakeFront();
  }

  askAfresh(): void {
    this.holdup = undefined;
    this.askAt = 0;
  }

  wakeFront(): void {
    this.waiters[0]?.wake?.();
    this.leader()?.wake?.();
  }

  /** Marks a waiter as present, and takes the lead from those whose requests have vanished. */
  callRoll(waiter: Waiter): void {
    const now = this.now();
    waiter.seenAt = now;
    if (!waiter.isInLine) this.enter(waiter);
    while (REQUESTS_VANISH && now >= this.busyUntil) {
      const absent = [this.waiters[0], this.leader()].find((other) => other && other.seenAt < now - ABSENT_MS);
      if (!absent) return;
      this.leave(absent);
    }
  }

  /** Sleeps until a time, or until the waiter is woken. What follows runs in the waiter's own request. */
  async nap(waiter: Waiter, until: number): Promise<void> {
    const now = this.now();
    const ms = Math.min(until - now, REQUESTS_VANISH ? ROLL_CALL_MS : Number.POSITIVE_INFINITY);
    const woken = new Promise<void>((resolve) => {
      waiter.wake = resolve;
    });
    if (ms === Number.POSITIVE_INFINITY) return woken;
    const alarm = new AbortController();
    const rang = sleep(ms, alarm.signal).then(() => {
      this.#time = Math.max(this.#time, now + ms);
    });
    await Promise.race([woken, rang]);
    alarm.abort("woken");
  }

  /** Runs a store call, during which nobody else makes one for the line. */
  async whileBusy(timeoutMs: number, work: () => Promise<void>): Promise<void> {
    // The second store may be asked after the first.
    const until = this.now() + 2 * timeoutMs + ROLL_CALL_MS;
    this.busyUntil = until;
    try {
      await work();
    } finally {
      if (this.busyUntil === until) this.busyUntil = 0;
      this.wakeFront();
    }
  }
}

/** A gate's lines, one for each priority. */
class Lines implements GatePart {
  all: Line[] = [];

  hear({ kind, id }: Operation): void {
    const isManaged = ["block", "unblock", "reset", "assign", "overload"].includes(kind);
    // A correction without an id is a line's own, of a turn that it has given up.
    if (!isManaged && !(id && (kind === "adjust" || kind === "release"))) return;
    const change: Change = isManaged ? "managed" : kind === "adjust" ? "settled" : "released";
    for (const line of this.all) {
      if (line.change !== "managed" && (change !== "released" || !line.change)) line.change = change;
      line.isSettling ||= change === "settled";
      line.hearsReleases ||= change === "released";
      line.wakeFront();
    }
  }

  isIdle(): boolean {
    return this.all.every(({ waiters }) => waiters.length === 0);
  }
}

export function openLine(call: Call): Line {
  const gate = openGate(call);
  gate.line ??= new Lines();
  const lines = gate.line as Lines;
  lines.all = lines.all.filter(({ waiters }) => waiters.length > 0);
  const line = lines.all.find(({ keep }) => keep === call.keep) ?? new Line(call.keep);
  if (!lines.all.includes(line)) lines.all.push(line);
  return line;
}
