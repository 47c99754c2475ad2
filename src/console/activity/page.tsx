import type { JSX } from "preact";
import type { Activity, PolicyActivity } from "../../gateway/api/responses.ts";
import { Alert } from "../alert.tsx";
import { get, type Session } from "../api.ts";
import { useFocus } from "../hooks/focus.ts";
import { type Heard, usePoll } from "../hooks/poll.ts";
import type { KeyLink } from "../keys/selection.ts";
import { ago } from "../words.ts";
import { PolicyCard } from "./policy-card.tsx";

/** Isolates report no more often than this. */
const QUESTION = { ask: () => get("activity"), everyMs: 10_000 };

function healthOf({ answer, status, error }: Heard<Activity>): [tone: string, words: string] | undefined {
  // The record lives in the store, so in an outage it cannot be read either.
  if (status === 503 || answer?.store.failing) return ["bad", "The store is failing"];
  if (!answer || error) return;
  const { failedAt } = answer.store;
  return failedAt
    ? ["warn", `The store last failed ${ago(answer.now - failedAt)}`]
    : ["good", "The store is answering"];
}

/** Among themselves they keep their order, so that cards do not swap places under the pointer. */
const refusingFirst = (a: PolicyActivity, b: PolicyActivity): number =>
  Math.sign(b.top.length) - Math.sign(a.top.length);

interface Props {
  session: Session;
  focused: boolean;
  onOpen(link: KeyLink): void;
}

/** The last hour of each policy, across all isolates. */
export function ActivityPage({ session, focused, onOpen }: Props): JSX.Element {
  const [heard] = usePoll(session.activity ? QUESTION : undefined);
  const heading = useFocus<HTMLHeadingElement>(focused);
  const { answer, stale, error } = heard;
  const [tone, health] = healthOf(heard) ?? [];
  if (!session.activity) {
    return (
      <p class="card alone">
        Activity is off. Set <code>activity = true</code> in the gateway's configuration to see who is refused.
      </p>
    );
  }
  return (
    <>
      <div class="page-head">
        <div>
          <h2 tabIndex={-1} ref={heading}>
            The last hour
          </h2>
          <p class="soft">Across all isolates, at most 15 s late. Choose a key to block it or change its limit.</p>
        </div>
        <p id="health" class={`pill ${tone}`} role="status">
          {health}
        </p>
      </div>
      <Alert id="activity-error" message={error} />
      {answer?.partial && <p class="error">There were too many reports to read at once, so some counts are missing.</p>}
      <div class={stale ? "stack stale" : "stack"}>
        {answer?.policies.toSorted(refusingFirst).map((policy) => (
          <PolicyCard
            key={policy.name}
            policy={policy}
            about={session.policies.find(({ name }) => name === policy.name)?.description}
            now={answer.now}
            onOpen={onOpen}
          />
        ))}
        {answer?.policies.length === 0 && <p class="card">This gateway has no policies.</p>}
      </div>
    </>
  );
}
