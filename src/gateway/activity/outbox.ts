import { minuteOf, type Report, toReport } from "./record.ts";
import { addSummaries, type Summary } from "./summary.ts";
import { Tally } from "./tally.ts";

/** What an isolate has counted, until the shared record is known to have it. It sends nothing itself. */
export class Outbox {
  #tally: Tally | undefined;
  /** By minute: what has never been sent. In an outage this holds the last hour. */
  #unsent = new Map<number, Summary>();
  #unconfirmed = new Set<Report>();

  tallyAt(now: number): Tally {
    if (this.#tally?.minute !== minuteOf(now)) {
      this.#closeTally();
      this.#tally = new Tally(minuteOf(now));
    }
    return this.#tally;
  }

  /** Reports that were taken and may have arrived, so they go again exactly as they were. */
  unconfirmed(): Report[] {
    return [...this.#unconfirmed];
  }

  /** The reports to send now. While earlier ones are unconfirmed no more join them, which bounds their number. */
  takeDue(): Report[] {
    if (this.#unconfirmed.size === 0) {
      this.#closeTally();
      for (const [minute, summary] of this.#unsent) this.#unconfirmed.add(toReport(minute, summary));
      this.#unsent.clear();
    }
    return this.unconfirmed();
  }

  confirm(reports: Report[]): void {
    for (const report of reports) this.#unconfirmed.delete(report);
  }

  #closeTally(): void {
    if (this.#tally) addSummaries(this.#unsent, this.#tally.minute, [this.#tally.summary()]);
    this.#tally = undefined;
    const oldest = minuteOf(Date.now()) - 60;
    for (const minute of this.#unsent.keys()) if (minute < oldest) this.#unsent.delete(minute);
  }
}
