// The gateway reads Date.now and sets timers, so both follow the log while it is replayed.
import { setImmediate as settled } from "node:timers/promises";

interface Timer {
  due: number;
  callback: () => void;
}

export class LogClock {
  now = 0;
  /** The soonest first. */
  #timers: Timer[] = [];

  set(callback: () => void, ms = 0): Timer {
    const timer = { due: this.now + Math.max(1, Math.ceil(ms)), callback };
    this.#timers.splice(this.#timers.findLastIndex(({ due }) => due <= timer.due) + 1, 0, timer);
    return timer;
  }

  clear(timer: Timer): void {
    const index = this.#timers.indexOf(timer);
    if (index >= 0) this.#timers.splice(index, 1);
  }

  isDue(time: number): boolean {
    return this.#timers.length > 0 && (this.#timers[0] as Timer).due <= time;
  }

  /** Fires the timers that are due by `time`. All that one sets off runs before the next. */
  async fireUntil(time: number): Promise<void> {
    while (this.isDue(time)) {
      const { due, callback } = this.#timers.shift() as Timer;
      this.now = due;
      callback();
      await settled();
    }
  }
}

export async function onLogClock(work: (clock: LogClock) => Promise<void>): Promise<void> {
  const clock = new LogClock();
  const [real, realNow] = [{ setTimeout, clearTimeout }, Date.now];
  Object.assign(globalThis, { setTimeout: clock.set.bind(clock), clearTimeout: clock.clear.bind(clock) });
  Date.now = () => clock.now;
  try {
    await work(clock);
  } finally {
    Object.assign(globalThis, real);
    Date.now = realNow;
  }
}
