import type { RefObject } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

/** A reference whose element gets the keyboard when it first appears, since what had it has just left the page. */
export function useFocus<Element extends HTMLElement>(wanted = true): RefObject<Element | null> {
  const element = useRef<Element>(null);
  useLayoutEffect(() => {
    if (!wanted) return;
    element.current?.focus();
    // The last page may have been scrolled far down, and focus alone shows any part of a tall card.
    if ((element.current?.getBoundingClientRect().top ?? 0) < 0) element.current?.scrollIntoView();
  }, []);
  return element;
}
