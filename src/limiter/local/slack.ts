import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import type { Rule } from "../../core/rule.ts";
import { spanOf } from "../../rules/bounds.ts";
import { logId, newIds } from "../ids.ts";
import { Uses } from "./uses.ts";

/** Units on their way to the store. They are sent until it answers, under an id that it charges once. */
interface Report {
  id: string;
  uses: Uses;
  isInFlight: boolean;
}

/** The units that an instance has allowed without the store's word, on its own clock. */
export class Slack {
  uses = new Uses();
  report: Report | undefined;
  /** Until when the key is known to be near its limit, and so gets no slack. */
  tightUntil = 0;
  /** How often it has been found so. An answer that was asked for before the last time cannot overrule it. */
  warnings = 0;
  /** How long a unit counts. A weighted period and a long month reach beyond their window. */
  readonly life: number;

  constructor(rules: Rule[]) {
    const lives = rules.map(
      (rule) => Math.max(rule.window, spanOf(rule)) * (rule.meter === "weighted" || rule.edges ? 2 : 1),
    );
    this.life = Math.max(...lives);
  }

  /** The units that still count, and that the store is not known to have heard of. */
  unheard(now: number): number {
    this.uses.dropUntil(now - this.life);
    this.report?.uses.dropUntil(now - this.life);
    return this.uses.total + (this.report?.uses.total ?? 0);
  }

  /** Returns an id for the call's receipt. */
  spend(now: number, cost: number): number {
    return this.uses.add(now, cost, now === this.uses.lastTime);
  }

  /** The next report to send, if one is due. */
  startReport(now: number, rules: Rule[]): Operation | undefined {
    if (this.unheard(now) === 0 || this.report?.isInFlight) return undefined;
    if (!this.report) {
      this.report = { id: logId("report", newIds()), uses: this.uses, isInFlight: false };
      this.uses = new Uses();
    }
    this.report.isInFlight = true;
    return { kind: "report", rules, id: this.report.id, at: now, frames: [...this.report.uses.pairs] };
  }

  endReport(wasHeard: boolean): void {
    if (wasHeard) this.report = undefined;
    else if (this.report) this.report.isInFlight = false;
  }

  withhold(until: number): void {
    this.tightUntil = Math.max(this.tightUntil, until);
    this.warnings++;
  }

  /** Takes in where the gate stands. `warningsBefore` is the count from when that was asked. */
  learn(result: Result, hasRoom: boolean, now: number, warningsBefore: number): void {
    if (hasRoom) {
      if (this.warnings === warningsBefore) this.tightUntil = 0;
      return;
    }
    // An answer without rules says nothing of when the key recovers.
    const resets = result.rules.length > 0 ? result.rules.map(({ resetAt }) => resetAt) : [result.now + this.life];
    this.withhold(now + Math.max(result.openAt, ...resets) - result.now);
  }
}
