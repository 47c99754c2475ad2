import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { Alert } from "../alert.tsx";
import { get, type Session } from "../api.ts";
import { usePoll } from "../hooks/poll.ts";
import type { KeyLink } from "../keys/selection.ts";
import { ListTable } from "./table.tsx";

const POLL_MS = 10_000;

const WORDS = {
  assignments: {
    title: "Assignments",
    about: "Keys that were given a tier or rules of their own through this gateway.",
    none: "No key has an assignment.",
  },
  blocks: {
    title: "Blocks",
    about: "Keys that were blocked through this gateway. Penalties are not listed.",
    none: "No key is blocked.",
  },
};

interface Props {
  list: keyof typeof WORDS;
  session: Session;
  onOpen(link: KeyLink): void;
}

/** The assignments or the blocks that are in force, a page at a time. */
export function ListPage({ list, session, onOpen }: Props): JSX.Element {
  /** Where each page after the first starts, up to the one that is shown. */
  const [trail, setTrail] = useState<string[]>([]);
  const question = useMemo(() => ({ ask: () => get(list, trail.at(-1)), everyMs: POLL_MS }), [list, trail]);
  const [{ answer, stale, error }] = usePoll(question);
  const { title, about, none } = WORDS[list];
  const next = answer?.next;
  const paged = trail.length > 0 || next !== undefined;

  return (
    <>
      <div class="page-head">
        <div>
          <h2>{title}</h2>
          <p class="soft">{about} Choose a key to change that.</p>
        </div>
      </div>
      <Alert id="list-error" message={error} />
      {answer && (
        <div id="list" class={stale ? "card stale" : "card"}>
          {answer.entries.length > 0 ? (
            <ListTable entries={answer.entries} withLimits={list === "assignments"} session={session} onOpen={onOpen} />
          ) : (
            <p class="soft">{paged ? "Nothing on this page is still in force." : none}</p>
          )}
        </div>
      )}
      {paged && (
        <nav class="pager" aria-label={`Pages of ${list}`}>
          {/* Disabling a button would throw the keyboard's focus away. */}
          <button type="button" aria-disabled={trail.length === 0} onClick={() => setTrail(trail.slice(0, -1))}>
            Previous
          </button>
          <span class="soft" role="status">{`Page ${trail.length + 1}`}</span>
          <button type="button" aria-disabled={!next} onClick={() => next && setTrail([...trail, next])}>
            Next
          </button>
        </nav>
      )}
    </>
  );
}
