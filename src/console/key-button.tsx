import type { JSX } from "preact";
import { shortKey } from "./words.ts";

/** A key that leads to its gate. */
export function KeyButton({ text, onClick }: { text: string; onClick(): void }): JSX.Element {
  return (
    <button type="button" class="key" title={text} onClick={onClick}>
      {shortKey(text)}
    </button>
  );
}
