import type { Decision } from "../../limiter/decision.ts";
import { ask, conclude } from "./ask.ts";
import { type Check, type DecidedCheck, giveBack, withDecision } from "./check.ts";
import { Outlook } from "./outlook.ts";
import { hasPenalty } from "./penalty.ts";
import { Recent } from "./recent.ts";

// Several checks are asked at once, and what they charged goes back if one refuses. That alone would let a refused
// client borrow from everyone's gates and write to the store with each request. So a gate that is likely to refuse is
// asked first and alone, and a shared gate that is running low is asked last.

const MAX_GATES = 5000;

/** A check on its way to a decision. */
interface OpenCheck {
  check: Check;
  outlook: Outlook;
  /** The outlook's count of returned charges when the check was asked. */
  returned: number;
  decided?: DecidedCheck;
}

/** The checks to ask now, out of those that are left. A client's own gates stand before the shared ones. */
function nextRound(left: OpenCheck[]): OpenCheck[] {
  // A shared gate that makes requests wait would give this one a turn, before its own gates have had their say.
  const refusing = left.find(({ check, outlook }) => outlook.refuses && !(check.shared && check.terms.maxWaitMs > 0));
  const first = refusing ?? left.find(({ check, outlook }) => !check.shared && outlook.mayRefuse);
  if (first) return [first];
  return left.filter(({ check, outlook }, index) => index === 0 || !check.shared || outlook.hasRoom);
}

async function askOne(open: OpenCheck): Promise<void> {
  const { check, outlook } = open;
  open.returned = outlook.returned;
  open.decided = withDecision(check, await outlook.watch(check, ask(check)));
  if (open.decided.decision.allowed) outlook.hold();
}

/** A refusal that only a borrowed charge caused must not reach a bystander, nor start a penalty. */
async function askAgainIfBorrowed(open: OpenCheck, refusal: Decision): Promise<Decision> {
  const { check, outlook } = open;
  if (refusal.allowed || refusal.reason === "blocked" || !(check.shared || hasPenalty(check))) return refusal;
  await outlook.holdsEnded();
  return outlook.returned === open.returned ? refusal : ask(check);
}

/** Gives the check its final decision, and says whether that lets the request pass. */
async function passes(open: OpenCheck, decided: DecidedCheck, request: Request): Promise<boolean> {
  const { check, outlook } = open;
  const answer = decided.decision;
  if (answer.allowed && (answer.shadow ?? "allowed") === "allowed") return true;
  decided.decision = outlook.learn(check, await conclude(check, await askAgainIfBorrowed(open, answer), request));
  if (decided.decision.allowed && !answer.allowed) outlook.hold();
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
  #outlooks = new Recent<Outlook>(MAX_GATES);

  /**
   * Takes the shared checks last, and gives every check with its decision. After a refusal it gives that one last, and
   * the others have kept nothing.
   */
  async decide(checks: Check[], request: Request): Promise<DecidedCheck[]> {
    const all = checks.map((check): OpenCheck => ({ check, outlook: this.#outlookOf(check), returned: 0 }));
    const allowed = (): DecidedCheck[] => all.flatMap(({ decided }) => (decided?.decision.allowed ? [decided] : []));
    try {
      const refusal = await findRefusal(all, request);
      if (!refusal) return allowed();
      await giveBack(allowed());
      return [...allowed(), refusal];
    } catch (error) {
      await giveBack(allowed());
      throw error;
    } finally {
      for (const { outlook, decided } of all) if (decided?.decision.allowed) outlook.endHold(decided.undone);
    }
  }

  #outlookOf({ name, key }: Check): Outlook {
    const gate = `${name} ${key}`;
    return this.#outlooks.get(gate) ?? this.#outlooks.set(gate, new Outlook());
  }
}
