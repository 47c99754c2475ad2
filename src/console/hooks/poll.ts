import { useLayoutEffect, useMemo, useState } from "preact/hooks";
import type { ApiError } from "../api.ts";

const RETRY_MS = 3000;
const OVERDUE_MS = 2000;
/** A wrong key or token would only be refused again. */
const FINAL = [400, 401, 403, 404, 413];

/** What to ask for again and again. Each new object starts afresh. */
export interface Question<Answer> {
  ask(): Promise<Answer>;
  everyMs: number;
  /** The wait before the first time. */
  delayMs?: number;
}

export interface Heard<Answer> {
  answer?: Answer;
  /** Whether the answer, though it stays in sight, may no longer be true. */
  stale?: boolean;
  error?: string;
  status?: number;
}

/** Each poll is billed, so the next waits for the last, and a hidden tab makes none. */
class Poller<Answer> {
  heard: Heard<Answer> = {};
  #question: Question<Answer> | undefined;
  #onChange: () => void;
  #timer = 0;
  /** By this a late reply knows that it is no longer wanted. */
  #turn = 0;

  constructor(question: Question<Answer> | undefined, onChange: () => void) {
    this.#question = question;
    this.#onChange = onChange;
  }

  /** Gives the function that ends it. */
  start(): () => void {
    const onVisibility = (): void => {
      this.#hear({ ...this.heard, stale: true });
      void this.poll();
    };
    document.addEventListener("visibilitychange", onVisibility);
    if (this.#question?.delayMs) this.#timer = setTimeout(this.poll, this.#question.delayMs);
    else void this.poll();
    return () => {
      document.removeEventListener("visibilitychange", onVisibility);
      this.#question = undefined;
      this.#cancel();
    };
  }

  readonly poll = async (): Promise<void> => {
    const turn = this.#cancel();
    if (!this.#question || document.hidden) return;
    const { ask, everyMs } = this.#question;
    this.#timer = setTimeout(() => this.#hear({ ...this.heard, stale: true }), OVERDUE_MS);
    try {
      const answer = await ask();
      if (turn === this.#turn) this.#finish({ answer }, everyMs);
    } catch (error) {
      if (turn === this.#turn) this.#fail(error as ApiError);
    }
  };

  #fail({ message, status }: ApiError): void {
    const heard = { answer: this.heard.answer, stale: true, status };
    if (FINAL.includes(status ?? 0)) this.#finish({ ...heard, error: message });
    else this.#finish({ ...heard, error: `${message.replace(/\.$/, "")}. Trying again.` }, RETRY_MS);
  }

  #finish(heard: Heard<Answer>, nextInMs?: number): void {
    this.#cancel();
    if (nextInMs) this.#timer = setTimeout(this.poll, nextInMs);
    this.#hear(heard);
  }

  #cancel(): number {
    clearTimeout(this.#timer);
    return ++this.#turn;
  }

  #hear(heard: Heard<Answer>): void {
    this.heard = heard;
    this.#onChange();
  }
}

/** The latest answer to a question, and a function that asks again at once. */
export function usePoll<Answer>(question: Question<Answer> | undefined): [Heard<Answer>, () => void] {
  const [, redraw] = useState({});
  const poller = useMemo(() => new Poller(question, () => redraw({})), [question]);
  useLayoutEffect(() => poller.start(), [poller]);
  return [poller.heard, poller.poll];
}
