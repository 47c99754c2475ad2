import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { get, type Lists } from "../api.ts";
import { type Heard, usePoll } from "../hooks/poll.ts";

const POLL_MS = 10_000;

interface Pages<Page> extends Heard<Page> {
  refresh(): void;
  /** Absent while one page holds all. */
  pager: JSX.Element | undefined;
}

/** A list, a page at a time. */
export function usePages<List extends keyof Lists>(list: List): Pages<Lists[List]> {
  /** Where each page after the first starts, up to the one that is shown. */
  const [trail, setTrail] = useState<string[]>([]);
  const question = useMemo(() => ({ ask: () => get(list, trail.at(-1)), everyMs: POLL_MS }), [list, trail]);
  const [heard, refresh] = usePoll<Lists[List]>(question);
  const next = heard.answer?.next;
  if (trail.length === 0 && next === undefined) return { ...heard, refresh, pager: undefined };

  const pager = (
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
  );
  return { ...heard, refresh, pager };
}
