import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import { Alert } from "../alert.tsx";
import { type GateState, post, type Session } from "../api.ts";
import { useFocus } from "../hooks/focus.ts";
import { usePoll } from "../hooks/poll.ts";
import type { Place } from "../place.ts";
import { AssignForm } from "./assign-form.tsx";
import { Gate } from "./gate.tsx";
import { KeyForm } from "./key-form.tsx";
import { ManageForm } from "./manage-form.tsx";
import { PolicyList } from "./policy-list.tsx";
import { type Selection, targetOf } from "./selection.ts";
import { SendForm } from "./send-form.tsx";

const POLL_MS = 1000;
const TYPING_MS = 400;

interface Props {
  session: Session;
  selection: Selection;
  by: Place["by"];
  onSelect(selection: Selection): void;
}

/** The units of the rules that apply, which a tier or an assignment may have changed. */
function unitsOf(state: GateState | undefined): string[] {
  return [...new Set(state?.rules.flatMap(({ unit }) => unit ?? []))];
}

/** One key's gate, live, and what can be done to it. */
export function KeysPage({ session, selection, by, onSelect }: Props): JSX.Element {
  const { policy, typed, typing } = selection;
  const target = useMemo(() => targetOf(selection), [selection]);
  const question = useMemo(
    () => target && { ask: () => post("state", target), everyMs: POLL_MS, delayMs: typing ? TYPING_MS : 0 },
    [target, typing],
  );
  const [{ answer, stale = false, error }, refresh] = usePoll(question);
  const card = useFocus<HTMLElement>(by === "link");
  const forms = { policy, target, onDone: refresh };

  return (
    <div id="workspace">
      <PolicyList
        policies={session.policies}
        chosen={policy}
        focused={by === "sign-in"}
        onChoose={(chosen) => onSelect({ policy: chosen, typed })}
      />
      <div class="stack">
        <section class="card" aria-label="Gate" tabIndex={-1} ref={card}>
          <KeyForm selection={selection} onSelect={onSelect} onSubmit={refresh} />
          <ManageForm {...forms} admin={session.admin} />
          <Alert id="gate-error" message={error} />
          {answer && <Gate state={answer} policy={policy} stale={stale} />}
        </section>
        <AssignForm key={policy.name} {...forms} admin={session.admin} state={answer} />
        <SendForm {...forms} units={unitsOf(answer)} />
      </div>
    </div>
  );
}
