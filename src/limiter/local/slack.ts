import type { Operation } from "../../core/operations.ts";
import type { Rule } from "../../core/rule.ts";
import { spanOf } from "../../rules/bounds.ts";
import { logId, newIds } from "../ids.ts";
import { Uses } from "./uses.ts";

/** The units that an instance has allowed without the store's word, on its own clock. */
export class Slack {
  uses = new Uses();
  /** How long a unit counts. A weighted period and a long month reach beyond their window. */
  readonly life: number;
  /** Units on their way to the store. They are sent until it answers, under an id that it charges once. */
  #reported: Uses | undefined;
  #reportId = "";
  #isInFlight = false;

  constructor(rules: Rule[]) {
    const lives = rules.map(
      (rule) => Math.max(rule.window, spanOf(rule)) * (rule.meter === "weighted" || rule.edges ? 2 : 1),
    );
    this.life = Math.max(...lives);
  }

  /** The units that still count, and that the store is not known to have heard of. */
  unheard(now: number): number {
    return this.uses.totalAfter(now - this.life) + (this.#reported?.totalAfter(now - this.life) ?? 0);
  }

  /** The next report to send, if one is due. */
  startReport(now: number, rules: Rule[]): Operation | undefined {
    if (this.unheard(now) === 0 || this.#isInFlight) return;
    if (!this.#reported) {
      this.#reported = this.uses;
      this.#reportId = logId("report", newIds());
      this.uses = new Uses();
    }
    this.#isInFlight = true;
    return { kind: "report", rules, id: this.#reportId, at: now, frames: [...this.#reported.pairs] };
  }

  endReport(wasHeard: boolean): void {
    this.#isInFlight = false;
    if (wasHeard) this.#reported = undefined;
  }
}
