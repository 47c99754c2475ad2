import type { JSX } from "preact";
import { Alert } from "../alert.tsx";
import type { Session } from "../api.ts";
import type { KeyLink } from "../keys/selection.ts";
import { usePages } from "./paging.tsx";
import { ListTable } from "./table.tsx";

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
  const { answer, stale, error, pager } = usePages(list);
  const { title, about, none } = WORDS[list];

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
            <p class="soft">{pager ? "Nothing on this page is still in force." : none}</p>
          )}
        </div>
      )}
      {pager}
    </>
  );
}
