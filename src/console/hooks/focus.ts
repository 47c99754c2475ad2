import type { RefObject } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

/** A reference whose element gets the keyboard when it first appears, since what had it has just left the page. */
export function useFocus<Element extends HTMLElement>(wanted = true): RefObject<Element | null> {
  const element = useRef<Element>(null);
  useLayoutEffect(() => {
    if (wanted) element.current?.focus();
  }, []);
  return element;
}
