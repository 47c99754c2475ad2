// Virtual time: the limiter reads Date.now and sets timers, so both are replaced while a simulation runs.
import { setImmediate as settled } from "node:timers/promises";

const START = Date.UTC(2026, 0, 1);

class Clock {
  now = START;
  /** Timers by the millisecond in which they are due. */
  #due = new Map();
  pending = 0;

  set(callback, ms, repeats) {
    const timer = { callback, ms: Math.max(1, Math.ceil(ms) || 1), repeats, live: true };
    timer.ref = timer.unref = () => timer;
    this.pending++;
    this.#schedule(timer);
    return timer;
  }

  clear(timer) {
    if (!timer?.live) return;
    timer.live = false;
    this.pending--;
  }

  /** Moves to `time`. Each timer fires in turn, and all that it sets off runs before the next. */
  async advanceTo(time) {
    await settled();
    while (this.now < time) {
      const timers = this.#due.get(++this.now);
      if (!timers) continue;
      this.#due.delete(this.now);
      for (const timer of timers) {
        if (!timer.live) continue;
        if (timer.repeats) this.#schedule(timer);
        else this.clear(timer);
        timer.callback();
        await settled();
      }
    }
  }

  /** Lets time pass until `isDone`, and fails if that takes a day. */
  async runUntil(isDone) {
    const deadline = this.now + 86_400_000;
    await settled();
    while (!isDone()) {
      if (this.now > deadline) throw new Error("The simulation did not finish within a virtual day.");
      await this.advanceTo(this.now + 100);
    }
  }

  #schedule(timer) {
    const at = this.now + timer.ms;
    if (!this.#due.get(at)?.push(timer)) this.#due.set(at, [timer]);
  }
}

/** Runs `simulate(clock)` on a clock that moves only when it is told to. */
export async function inVirtualTime(simulate) {
  const clock = new Clock();
  const real = { setTimeout, setInterval, clearTimeout, clearInterval };
  const realNow = Date.now;
  Object.assign(globalThis, {
    setTimeout: (callback, ms, ...args) => clock.set(() => callback(...args), ms, false),
    setInterval: (callback, ms, ...args) => clock.set(() => callback(...args), ms, true),
    clearTimeout: (timer) => clock.clear(timer),
    clearInterval: (timer) => clock.clear(timer),
  });
  Date.now = () => clock.now;
  try {
    return await simulate(clock);
  } finally {
    Object.assign(globalThis, real);
    Date.now = realNow;
  }
}

export const delay = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
