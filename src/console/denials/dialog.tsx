import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { Alert } from "../alert.tsx";
import { post } from "../api.ts";
import { attempt, FOLLOWING, given, NOT_LISTED, timeOf } from "../changes.ts";
import { NoteField, TimeField } from "../fields.tsx";
import { submitting, VERBATIM } from "../forms.ts";
import { useAction } from "../hooks/action.ts";
import { useField } from "../hooks/field.ts";
import { covers } from "./covering.ts";

/** Whom the operator is about to deny. */
export interface Suspect {
  client: string;
  /** What it has done, in a sentence. */
  about?: string;
}

interface Props {
  suspect: Suspect;
  ownAddress: string | undefined;
  onDenied(words: string): void;
  onClose(): void;
}

function warningFor(client: string, ownAddress: string | undefined): string {
  if (ownAddress && covers(client, ownAddress))
    return `This covers your own address, ${ownAddress}. The console will still let you in.`;
  return /^AS/i.test(client) ? "An ASN can be a whole provider, with people on it too." : "";
}

/** A dialog, since the rows behind it change places with each reading. */
export function DenyDialog({ suspect, ownAddress, onDenied, onClose }: Props): JSX.Element {
  const [client, lasts, note] = [useField(suspect.client), useField("1h"), useField()];
  const { run, busy, error } = useAction();
  const dialog = useRef<HTMLDialogElement>(null);
  const typed = client.value.trim();

  useLayoutEffect(() => {
    dialog.current?.showModal();
    if (suspect.client) dialog.current?.querySelector<HTMLInputElement>(".terms-row .wide input")?.focus();
  }, []);

  async function deny(): Promise<void> {
    const { text, words } = timeOf(lasts.value, "Lasts");
    const answer = await post("deny", { client: typed, for: text, note: given(note.value) });
    const rest = answer.listed === false ? NOT_LISTED : FOLLOWING;
    onDenied(`Denied ${answer.client} for ${words}, under all policies. ${rest}`);
    dialog.current?.close();
  }

  const what = `deny ${typed}`;
  return (
    <dialog id="deny" class="card" aria-labelledby="deny-title" ref={dialog} onClose={onClose}>
      <h2 id="deny-title">{`Deny ${typed || "a client"}`}</h2>
      <p class="soft">{suspect.about} Its requests will get a 403, whatever their path.</p>
      <form autocomplete="off" aria-busy={busy} onSubmit={submitting(() => run(attempt(what, deny), what))}>
        <div class="row">
          <label>
            Client
            <input required placeholder="203.0.113.7, 198.18.7.0/24 or AS64500" {...VERBATIM} {...client} />
          </label>
        </div>
        <div class="row terms-row">
          <TimeField label="Lasts" field={lasts} />
          <NoteField field={note} example="Why, for the list of denials" />
        </div>
        <p id="deny-warning" role="status">
          {warningFor(typed, ownAddress)}
        </p>
        <Alert id="deny-error" message={error} />
        <div class="row">
          <button type="submit" class="primary danger">
            Deny
          </button>
          <button type="button" onClick={() => dialog.current?.close()}>
            Cancel
          </button>
        </div>
      </form>
    </dialog>
  );
}
