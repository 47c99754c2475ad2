import type { ComponentChildren, JSX } from "preact";
import type { Responses } from "../../gateway/api/responses.ts";
import { Alert } from "../alert.tsx";
import type { Policy, Target } from "../api.ts";
import { FOLLOWING, NOT_LISTED } from "../changes.ts";
import { submitting } from "../forms.ts";

/** What each form under the gate is given. */
export interface FormProps {
  policy: Policy;
  target: Target | undefined;
  onDone(): void;
}

interface Props {
  id: string;
  title: string;
  help: string;
  busy: boolean | undefined;
  result: ComponentChildren;
  error: string | undefined;
  onSubmit(): void;
  children: ComponentChildren;
}

export function FormCard({ id, title, help, busy, result, error, onSubmit, children }: Props): JSX.Element {
  return (
    <section class="card" aria-labelledby={`${id}-title`}>
      <h2 id={`${id}-title`}>{title}</h2>
      <p id={`${id}-help`} class="soft">
        {help}
      </p>
      <form id={id} autocomplete="off" aria-busy={busy} onSubmit={submitting(onSubmit)}>
        {children}
      </form>
      <div id={`${id}-result`} class="result" role="status">
        {result}
      </div>
      <Alert id={`${id}-error`} message={error} />
    </section>
  );
}

/** The words for a change to a gate that went through. */
export function confirmation({ listed }: Responses["managed"], done: string, { local }: Policy): string {
  const sentences = [done];
  if (local) sentences.push(FOLLOWING);
  if (listed === false) sentences.push(NOT_LISTED);
  return sentences.join(" ");
}
