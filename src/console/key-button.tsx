import type { JSX } from "preact";

/** A digest is cut short, since its start tells it from the others on a page. */
export function shortKey(key: string): string {
  return key.replace(/(#[\da-f]{12})[\da-f]{20}/g, "$1…");
}

/** A key that leads to its gate. */
export function KeyButton({ text, onClick }: { text: string; onClick(): void }): JSX.Element {
  return (
    <button type="button" class="key" title={text} onClick={onClick}>
      {shortKey(text)}
    </button>
  );
}
