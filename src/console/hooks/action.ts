import { createContext } from "preact";
import { useContext, useLayoutEffect, useRef, useState } from "preact/hooks";

interface Progress<Result> {
  busy?: boolean;
  result?: Result;
  error?: string;
}

export interface Action<Result> extends Progress<Result> {
  /**
   * Work waits its turn behind the form's earlier work. A double click does the work of one `name` once. Disabling the
   * buttons instead would throw the keyboard's focus away.
   */
  run(work: () => Promise<Result>, name?: string): void;
}

/** Takes the error of a form that has left the page. */
export const LateErrors = createContext<(message: string) => void>(() => {});

const addLine = (lines: string | undefined, line: string): string =>
  lines && !lines.includes(line) ? `${lines}\n${line}` : (lines ?? line);

/** One form's work. A result is only shown while `subject` is the one that it was for, but an error always is. */
export function useAction<Result>(onFinished?: () => void, subject?: unknown): Action<Result> {
  const [progress, setProgress] = useState<Progress<Result> & { subject?: unknown }>({});
  const showLate = useContext(LateErrors);
  const form = useRef({
    turn: Promise.resolve(),
    waiting: [] as (string | undefined)[],
    gone: false,
    onFinished,
  }).current;
  form.onFinished = onFinished;
  useLayoutEffect(
    () => () => {
      form.gone = true;
    },
    [],
  );

  async function perform(work: () => Promise<Result>): Promise<void> {
    try {
      const result = await work();
      setProgress(({ error }) => ({ error, result, subject }));
    } catch (failure) {
      const { message } = failure as Error;
      if (form.gone) showLate(message);
      else setProgress((earlier) => ({ ...earlier, error: addLine(earlier.error, message) }));
    }
    form.waiting.shift();
    form.onFinished?.();
  }

  function run(work: () => Promise<Result>, name?: string): void {
    if (name !== undefined && form.waiting.at(-1) === name) return;
    if (form.waiting.push(name) === 1) setProgress({});
    form.turn = form.turn.then(() => perform(work));
  }

  const result = progress.subject === subject ? progress.result : undefined;
  return { busy: form.waiting.length > 0, result, error: progress.error, run };
}
