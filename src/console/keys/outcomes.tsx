import type { JSX } from "preact";
import type { Responses } from "../../gateway/api/responses.ts";

type Decision = Responses["decision"];

const MARKS = { passed: "✓", shadow: "~", refused: "✕", failed: "!" };
const REASONS: Record<NonNullable<Decision["reason"]>, string> = {
  limit: "over the limit",
  "frame-limit": "over the frame limit",
  "cost-too-large": "the cost can never fit",
  blocked: "the key is blocked",
  "store-error": "the store is down",
};

interface Outcome {
  kind: keyof typeof MARKS;
  words: string;
  degraded?: boolean;
}

function verdictOf({ allowed, reason = "limit", shadow, rule, local }: Decision): Outcome {
  const why = (cause: keyof typeof REASONS): string =>
    cause === "blocked" || !rule ? REASONS[cause] : `${REASONS[cause]} (rule ${rule})`;
  if (shadow === "allowed") return { kind: "passed", words: "passed in shadow mode" };
  if (shadow) return { kind: "shadow", words: `passed only in shadow mode: ${why(shadow)}` };
  if (local) return { kind: "passed", words: "passed on the isolate's own units" };
  return allowed ? { kind: "passed", words: "passed" } : { kind: "refused", words: `refused: ${why(reason)}` };
}

function outcomeOf(answer: Decision | Error): Outcome {
  if (answer instanceof Error) return { kind: "failed", words: "failed" };
  const { kind, words } = verdictOf(answer);
  return answer.degraded ? { kind, words: `${words} (degraded: the store is down)`, degraded: true } : { kind, words };
}

/** A mark for each call of a burst, and a line for each way in which they ended. */
export function Outcomes({ answers }: { answers: (Decision | Error)[] }): JSX.Element {
  // The calls race, so their own order says nothing.
  const rank = ({ kind }: Outcome): number => Object.keys(MARKS).indexOf(kind);
  const outcomes = answers.map(outcomeOf).sort((a, b) => rank(a) - rank(b));
  const kinds = new Map(outcomes.map(({ words, kind }) => [words, kind]));
  return (
    <>
      <div id="calls" aria-hidden="true">
        {outcomes.map(({ kind, degraded, words }, n) => (
          <span key={n} class={`call ${kind}${degraded ? " degraded" : ""}`} title={words}>
            {MARKS[kind]}
          </span>
        ))}
      </div>
      {[...kinds].map(([words, kind]) => (
        <p key={words} class={kind}>
          {`${outcomes.filter((outcome) => outcome.words === words).length} ${words}`}
        </p>
      ))}
    </>
  );
}
