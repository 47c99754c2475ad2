import type { JSX } from "preact";
import { useState } from "preact/hooks";

/** The first few items, or all of them, and the button that chooses. */
export function useShortlist<Item>(items: Item[], few: number): [Item[], JSX.Element | false] {
  const [showsAll, setShowsAll] = useState(false);
  const button = items.length > few && (
    <button type="button" class="quiet" aria-expanded={showsAll} onClick={() => setShowsAll(!showsAll)}>
      {showsAll ? "Show fewer" : `Show ${items.length - few} more`}
    </button>
  );
  return [showsAll ? items : items.slice(0, few), button];
}
