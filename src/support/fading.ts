/** An amount that fades with time, and so stands for what was added within about one span. */
export class Fading {
  value = 0;
  at = 0;

  /** Returns the new value. */
  add(amount: number, now: number, spanMs: number): number {
    if (now > this.at) this.value *= Math.exp((this.at - now) / spanMs);
    this.at = now;
    this.value += amount;
    return this.value;
  }
}
