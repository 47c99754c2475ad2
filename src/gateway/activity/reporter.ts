import { sleep } from "../../limiter/timing.ts";
import type { Tables } from "../tables/tables.ts";
import { Outbox } from "./outbox.ts";
import { addReports, fold, hourOf, type Report } from "./record.ts";
import type { Sighting, Tally } from "./tally.ts";
import type { Visit } from "./visit.ts";

const REPORT_MS = 10_000;
/** After a quiet time, a report waits only for the rest of a burst. */
const GATHER_MS = 1000;
/** A timer that is this late has ended with the request that held it. */
const LOST_MS = 2000;
const REPORTS_PER_FOLD = 4;

export interface ReporterOptions {
  tables: Tables;
  waitUntil(work: Promise<unknown>): void;
  /** Hears the first failure of a run of them. */
  onError(error: Error): void;
}

/** Adds what an isolate counts to the shared record at most once in 10 s, off the request's path. */
export class Reporter {
  #options: ReporterOptions;
  #outbox = new Outbox();
  #planned: { at: number } | undefined;
  #reportedAt = Number.NEGATIVE_INFINITY;
  /** Starts at random, so that isolates take turns, and short-lived ones do their share. */
  #reportsUntilFold = Math.floor(Math.random() * REPORTS_PER_FOLD);
  #failing = false;

  constructor(options: ReporterOptions) {
    this.#options = options;
  }

  count(sighting: Sighting): void {
    const now = Date.now();
    this.#tallyAt(now).add(sighting, now);
  }

  countVisit(visit: Visit): void {
    this.#tallyAt(Date.now()).addVisit(visit);
  }

  /** The tally to count in, for which a report is then planned. */
  #tallyAt(now: number): Tally {
    // An isolate has no time of its own, so the request that finds no report planned stays for it.
    if (!this.#planned || now > this.#planned.at + LOST_MS) this.#options.waitUntil(this.#reportOrRetry());
    return this.#outbox.tallyAt(now);
  }

  async #reportOrRetry(): Promise<void> {
    await this.#reportWhenDue();
    // Traffic may have stopped. The request has time for only one more try.
    if (this.#failing && !this.#planned) await this.#reportWhenDue();
  }

  async #reportWhenDue(): Promise<void> {
    const wait = Math.min(REPORT_MS, Math.max(GATHER_MS, this.#reportedAt + REPORT_MS - Date.now()));
    const plan = { at: Date.now() + wait };
    this.#planned = plan;
    await sleep(wait);
    if (this.#planned !== plan) return;
    this.#planned = undefined;
    this.#reportedAt = Date.now();
    try {
      await this.#report();
      this.#failing = false;
    } catch (error) {
      if (!this.#failing) this.#options.onError(error as Error);
      this.#failing = true;
    }
  }

  async #report(): Promise<void> {
    await this.#send(this.#outbox.unconfirmed());
    await this.#send(this.#outbox.takeDue());
  }

  async #send(all: Report[]): Promise<void> {
    const { tables } = this.#options;
    for (const hour of new Set(all.map(({ minute }) => hourOf(minute)))) {
      const reports = all.filter(({ minute }) => hourOf(minute) === hour);
      const rows = await addReports(tables, hour, reports, this.#minuteToFoldFrom(reports));
      this.#outbox.confirm(reports);
      await fold(tables, hour, rows);
    }
  }

  /** Nothing unless it is this isolate's turn, or it brings the minutes of an outage, which no later turn would reach. */
  #minuteToFoldFrom(reports: Report[]): number | undefined {
    if (this.#reportsUntilFold-- > 0 && !this.#failing) return;
    this.#reportsUntilFold = REPORTS_PER_FOLD - 1;
    return Math.min(...reports.map(({ minute }) => minute)) - 1;
  }
}
