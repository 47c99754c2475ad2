import type { JSX } from "preact";
import type { Activity, PolicyActivity } from "../../gateway/api/responses.ts";
import { Alert } from "../alert.tsx";
import { get, type Session } from "../api.ts";
import { needsAdmin } from "../changes.ts";
import { useDesk } from "../denials/desk.tsx";
import { useFocus } from "../hooks/focus.ts";
import { type Heard, usePoll } from "../hooks/poll.ts";
import type { KeyLink } from "../keys/selection.ts";
import { ago, number } from "../words.ts";
import { Busiest } from "./busiest.tsx";
import { BLOCKS, DENIALS } from "./marks.ts";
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

/** The last hour of the site and of each policy, across all isolates. */
export function ActivityPage({ session, focused, onOpen }: Props): JSX.Element {
  const [heard] = usePoll(QUESTION);
  const [{ answer: blocks = [] }] = usePoll(BLOCKS);
  const [denials, refreshDenials] = usePoll(DENIALS);
  const desk = useDesk(session, denials.answer, refreshDenials);
  const heading = useFocus<HTMLHeadingElement>(focused);
  const { answer, stale, error } = heard;
  const [tone, health] = healthOf(heard) ?? [];
  return (
    <>
      <div class="page-head">
        <div>
          <h2 tabIndex={-1} ref={heading}>
            Who sent the most in the last hour
          </h2>
          <p class="soft">
            {answer?.requests ? (
              <strong id="traffic">{`${number(answer.requests)} in all, ${number(answer.denied)} denied. `}</strong>
            ) : undefined}
            Requests across all isolates, allowed or not, at most 15 s late. {!session.admin && needsAdmin("Denying")}
          </p>
        </div>
        <p id="health" class={`pill ${tone}`} role="status">
          {health}
        </p>
      </div>
      <Alert id="activity-error" message={error ?? denials.error} />
      {answer?.partial && <p class="error">There were too many reports to read at once, so some counts are missing.</p>}
      {answer && (
        <div class={stale ? "stack stale" : "stack"}>
          <Busiest activity={answer} desk={desk} blocks={blocks} />
          <div class="section-head">
            <h2>What each policy did</h2>
            <p class="soft">Choose a key to block it or change its limit.</p>
          </div>
          {answer.policies.toSorted(refusingFirst).map((policy) => (
            <PolicyCard
              key={policy.name}
              policy={policy}
              about={session.policies.find(({ name }) => name === policy.name)?.description}
              blocks={blocks.filter((block) => block.policy === policy.name)}
              now={answer.now}
              onOpen={onOpen}
            />
          ))}
          {answer.policies.length === 0 && <p class="card">This gateway has no policies.</p>}
        </div>
      )}
      {desk.view}
    </>
  );
}
