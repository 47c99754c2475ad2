// Where the operator is. The URL names only the page, and the browser's history only a number: a key may be a secret,
// and the site behind the gateway shares this origin.
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Session } from "./api.ts";
import { firstSelection, type Selection } from "./keys/selection.ts";

export const PAGES = ["Activity", "Keys", "Assignments", "Blocks", "Denials"] as const;

export interface Place {
  page: (typeof PAGES)[number];
  /** What led here. Only after the menu is the keyboard's focus still on the page. */
  by: "sign-in" | "menu" | "link";
  /** What the page of keys shows; nothing if there are no policies. */
  selection: Selection | undefined;
}

function pageInUrl({ activity }: Session): Place["page"] {
  const named = PAGES.find((page) => `#${page}`.toLowerCase() === location.hash.toLowerCase());
  return named ?? (activity ? "Activity" : "Keys");
}

interface Moves {
  /** A step that Back undoes. */
  go(to: Partial<Place>): void;
  select(selection: Selection): void;
}

export function usePlace(session: Session): [Place, Moves] {
  const [place, setPlace] = useState<Place>(() => ({
    page: pageInUrl(session),
    by: "sign-in",
    selection: firstSelection(session),
  }));
  /** By the number that each step has in the history. */
  const selections = useRef(new Map<unknown, Place["selection"]>([[history.state, place.selection]])).current;

  function show(next: Place): void {
    selections.set(history.state, next.selection);
    setPlace(next);
  }

  useLayoutEffect(() => {
    const onStep = (): void =>
      show({
        page: pageInUrl(session),
        by: "link",
        selection: selections.get(history.state) ?? firstSelection(session),
      });
    addEventListener("popstate", onStep);
    return () => removeEventListener("popstate", onStep);
  }, []);

  function go(to: Partial<Place>): void {
    const next = { ...place, ...to };
    // Random, since steps from before a reload are still there.
    if (next.page !== place.page) history.pushState(Math.random(), "", `#${next.page.toLowerCase()}`);
    show(next);
  }

  return [place, { go, select: (selection) => show({ ...place, selection }) }];
}
