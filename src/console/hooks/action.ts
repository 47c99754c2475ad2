import { useLayoutEffect, useRef, useState } from "preact/hooks";

interface Progress<Result> {
  busy?: boolean;
  result?: Result;
  error?: string;
}

export interface Action<Result> extends Progress<Result> {
  /** Does nothing while other work is under way. Disabling the buttons instead would throw the keyboard's focus away. */
  run(work: () => Promise<Result>): void;
}

/** One form's work. When `subject` changes, its outcome is forgotten, and so is one that is still to come. */
export function useAction<Result>(subject?: unknown, onFinished?: () => void): Action<Result> {
  const [progress, setProgress] = useState<Progress<Result>>({});
  const running = useRef<object | undefined>(undefined);

  useLayoutEffect(() => {
    running.current = undefined;
    setProgress({});
  }, [subject]);

  async function run(work: () => Promise<Result>): Promise<void> {
    if (running.current) return;
    const turn = {};
    running.current = turn;
    setProgress({ busy: true });
    const outcome = await work().then(
      (result) => ({ result }),
      (error: Error) => ({ error: error.message }),
    );
    if (running.current !== turn) return;
    running.current = undefined;
    setProgress(outcome);
    onFinished?.();
  }

  return { ...progress, run };
}
