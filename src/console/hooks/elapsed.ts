import { useLayoutEffect, useMemo, useState } from "preact/hooks";

const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

/** The milliseconds since `subject` last changed, anew for each frame of the screen unless it is `frozen`. */
export function useElapsed(subject: unknown, frozen: boolean): number {
  const [, redraw] = useState({});
  const watch = useMemo(() => ({ since: performance.now(), elapsed: 0 }), [subject]);

  useLayoutEffect(() => {
    if (frozen || reducedMotion.matches) return;
    let frame = requestAnimationFrame(function tick(): void {
      watch.elapsed = performance.now() - watch.since;
      redraw({});
      frame = requestAnimationFrame(tick);
    });
    return () => cancelAnimationFrame(frame);
  }, [watch, frozen]);

  return watch.elapsed;
}
