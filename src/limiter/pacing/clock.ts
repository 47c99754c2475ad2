import { markInvocation } from "../../support/invocation.ts";
import { MAX_TIMER } from "../timing.ts";
import type { Waiter } from "./waiter.ts";

interface Timer {
  at: number;
  id: ReturnType<typeof setTimeout>;
  waiters: Set<Waiter>;
  isOwn(): boolean;
}

/** Workers allow an invocation 10,000 timers, so those of its waiters that wake together share the latest. */
let latest: Timer | undefined;

/** A line's time. It never goes back, and a timer that has fired moves it on even where `Date` stands still. */
export class Clock {
  #time = 0;
  #storeTime = 0;
  #storeTimeHeardAt = 0;

  now(): number {
    this.#time = Math.max(this.#time, Date.now());
    return this.#time;
  }

  /** How long the line has slept while both `Date` and the store's clock stood still, as they do in some tests. */
  stoodStill(storeTime: number): number {
    const now = this.now();
    if (storeTime !== this.#storeTime) this.#storeTimeHeardAt = now;
    this.#storeTime = storeTime;
    return now - Math.max(this.#storeTimeHeardAt, Date.now());
  }

  /** Sleeps until the waiter's `wakesAt`, or until it is woken. What follows runs in the waiter's own request. */
  async nap(waiter: Waiter): Promise<void> {
    const timer = waiter.wakesAt < Number.POSITIVE_INFINITY ? this.#timerAt(waiter.wakesAt) : undefined;
    timer?.waiters.add(waiter);
    await new Promise<void>((resolve) => {
      waiter.wake = resolve;
    });
    timer?.waiters.delete(waiter);
    if (timer?.waiters.size === 0) clearTimeout(timer.id);
  }

  #timerAt(at: number): Timer {
    if (latest?.at === at && latest.waiters.size > 0 && latest.isOwn()) return latest;
    const now = this.now();
    const ms = Math.min(at - now, MAX_TIMER);
    const waiters = new Set<Waiter>();
    const ring = (): void => {
      this.#time = Math.max(this.#time, now + ms);
      for (const waiter of waiters) waiter.wake?.();
      waiters.clear();
    };
    latest = { at, id: setTimeout(ring, ms), waiters, isOwn: markInvocation() };
    return latest;
  }
}
