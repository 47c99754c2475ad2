import type { JSX } from "preact";
import { Alert } from "../alert.tsx";
import { post } from "../api.ts";
import { attempt, given, needsAdmin, timeOf } from "../changes.ts";
import { NoteField, TimeField } from "../fields.tsx";
import { submitting } from "../forms.ts";
import { useAction } from "../hooks/action.ts";
import { useField, useFilledField } from "../hooks/field.ts";
import { confirmation, type FormProps } from "./form-card.tsx";
import { gateOf, nameOf } from "./selection.ts";

/** Blocks, unblocks and resets. */
export function ManageForm({ policy, target, admin, onDone }: FormProps & { admin: boolean }): JSX.Element {
  const duration = useField("15m");
  const [note, clearNote] = useFilledField("");
  const { run, busy, result, error } = useAction<string>(onDone);
  const name = nameOf(target);

  async function block(): Promise<string> {
    const { text, words } = timeOf(duration.value, "Block for");
    const answer = await post("block", { ...gateOf(target), duration: text, note: given(note.value) });
    clearNote();
    return confirmation(answer, `Blocked ${name} for ${words}, unless a longer block was in place.`, policy);
  }

  async function unblock(): Promise<string> {
    const answer = await post("unblock", gateOf(target));
    if (answer.found === false) return `There was no block on ${name}, so nothing has changed.`;
    return confirmation(answer, `Unblocked ${name}. What it has used stays.`, policy);
  }

  async function reset(): Promise<string> {
    return confirmation(await post("reset", gateOf(target)), `Reset ${name}. It is as good as new.`, policy);
  }

  const press = (what: string, work: () => Promise<string>): void => run(attempt(what, work), what);
  return (
    <form
      id="manage"
      aria-label="Block or reset the key"
      autocomplete="off"
      aria-busy={busy}
      onSubmit={submitting(() => run(attempt(`block ${name}`, block)))}
    >
      <fieldset class="row" disabled={!admin} aria-describedby="manage-help">
        <TimeField label="Block for" field={duration} />
        <NoteField field={note} example="Why, for the list of blocks" />
        <div class="buttons">
          <button type="submit" class="danger">
            Block
          </button>
          <button type="button" onClick={() => press(`unblock ${name}`, unblock)}>
            Unblock
          </button>
          <button type="button" onClick={() => press(`reset ${name}`, reset)}>
            Reset
          </button>
        </div>
      </fieldset>
      <p id="manage-help" class="soft">
        {admin
          ? "A block covers this policy's requests. Reset forgets what the key has used, and any block."
          : needsAdmin("Blocking or resetting")}
      </p>
      <div id="manage-result" class="result" role="status">
        {result}
      </div>
      <Alert id="manage-error" message={error} />
    </form>
  );
}
