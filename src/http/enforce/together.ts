import type { Decision } from "../../limiter/decision.ts";
import { Recent } from "../../support/recent.ts";
import { askFirst, conclude } from "./ask.ts";
import { type Check, type DecidedCheck, undoCharges, withDecision } from "./check.ts";
import { Forecast } from "./forecast.ts";
import { hasPenalty } from "./penalty.ts";

// Several checks are asked at once, and what they charged goes back if one refuses. That alone would let a refused
// client borrow from everyone's gates and write to the store with each request. So a gate that is likely to refuse is
// asked first and alone, and a shared gate that is running low is asked last.

const MAX_GATES = 5000;

/** A check on its way to a decision. */
interface OpenCheck {
  check: Check;
  forecast: Forecast;
  /** The forecast's count of returned charges when the check was asked. */
  returned: number;
  decided?: DecidedCheck;
}

/** The checks to ask now, out of those that are left. A client's own gates stand before the shared ones. */
function nextRound(left: OpenCheck[]): OpenCheck[] {
  // A shared gate that makes requests wait would give this one a turn, before its own gates have had their say.
  const refusing = left.find(
    ({ check, forecast }) => forecast.refuses && !(check.shared && check.charging.maxWaitMs > 0),
  );
  const first = refusing ?? left.find(({ check, forecast }) => !check.shared && forecast.mayRefuse);
  if (first) return [first];
  return left.filter(({ check, forecast }, index) => index === 0 || !check.shared || forecast.hasRoom);
}

async function askOne(open: OpenCheck): Promise<void> {
  const { check, forecast } = open;
  open.returned = forecast.returned;
  open.decided = withDecision(check, await forecast.watch(check, askFirst(check)));
  if (open.decided.decision.allowed) forecast.hold();
}

/** A refusal that only a borrowed charge caused must not reach a bystander, nor start a penalty. */
async function askAgainIfBorrowed(open: OpenCheck, refusal: Decision): Promise<Decision> {
  const { check, forecast } = open;
  if (refusal.allowed || refusal.reason === "blocked" || !(check.shared || hasPenalty(check))) return refusal;
  await forecast.holdsEnded();
  return forecast.returned === open.returned ? refusal : askFirst(check);
}

/** Gives the check its final decision, and says whether that lets the request pass. */
async function passes(open: OpenCheck, decided: DecidedCheck, request: Request): Promise<boolean> {
  const { check, forecast } = open;
  const answer = decided.decision;
  if (answer.allowed && (answer.shadow ?? "allowed") === "allowed") return true;
  decided.decision = forecast.learn(check, await conclude(check, await askAgainIfBorrowed(open, answer), request));
  if (decided.decision.allowed && !answer.allowed) forecast.hold();
  return decided.decision.allowed;
}

/** Asks round by round. Only the first refusal in order is concluded, as if the checks had been asked one by one. */
async function findRefusal(all: OpenCheck[], request: Request): Promise<DecidedCheck | undefined> {
  for (let left = all; left.length > 0; left = left.filter(({ decided }) => !decided)) {
    const round = nextRound(left);
    const outcomes = await Promise.allSettled(round.map(askOne));
    for (const [index, open] of round.entries()) {
      if (!open.decided) throw (outcomes[index] as PromiseRejectedResult).reason;
      if (!(await passes(open, open.decided, request))) return open.decided;
    }
  }
  return undefined;
}

/** Decides several checks of one request, in one round trip where it can. */
export class Together {
  #forecasts = new Recent<Forecast>(MAX_GATES);

  /**
   * Takes the shared checks last, and gives every check with its decision. After a refusal it gives that one last, and
   * the others have kept nothing.
   */
  async decide(checks: Check[], request: Request): Promise<DecidedCheck[]> {
    const all = checks.map((check): OpenCheck => ({ check, forecast: this.#forecastOf(check), returned: 0 }));
    const allowed = (): DecidedCheck[] => all.flatMap(({ decided }) => (decided?.decision.allowed ? [decided] : []));
    try {
      const refusal = await findRefusal(all, request);
      if (!refusal) return allowed();
      await undoCharges(allowed());
      return [...allowed(), refusal];
    } catch (error) {
      await undoCharges(allowed());
      throw error;
    } finally {
      for (const { forecast, decided } of all) if (decided?.decision.allowed) forecast.endHold(decided.undone);
    }
  }

  #forecastOf({ name, key }: Check): Forecast {
    const gate = `${name} ${key}`;
    return this.#forecasts.get(gate) ?? this.#forecasts.set(gate, new Forecast());
  }
}
