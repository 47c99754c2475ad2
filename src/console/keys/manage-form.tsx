import type { JSX } from "preact";
import { post } from "../api.ts";
import { VERBATIM } from "../forms.ts";
import { useAction } from "../hooks/action.ts";
import { useField } from "../hooks/field.ts";
import { confirmation, FormCard, type FormProps } from "./form-card.tsx";
import { gateOf } from "./selection.ts";

/** Blocks, unblocks and resets. */
export function ManageForm({ policy, target, admin, onDone }: FormProps & { admin: boolean }): JSX.Element {
  const duration = useField("15m");
  const { run, busy, result, error } = useAction<string>(target, onDone);

  const block = (): void =>
    run(async () => {
      const answer = await post("block", { ...gateOf(target), duration: duration.value });
      return confirmation(answer, `Blocked for ${duration.value.trim()}, unless a longer block was in place.`, policy);
    });
  const manage = (route: "unblock" | "reset", done: string): void =>
    run(async () => confirmation(await post(route, gateOf(target)), done, policy));

  const help = admin
    ? "A block covers this policy's requests. Reset forgets what the key has used, and any block."
    : "These need the admin token. Sign in with EDGEGATE_ADMIN_TOKEN.";
  return (
    <FormCard id="manage" title="Manage the key" help={help} busy={busy} result={result} error={error} onSubmit={block}>
      <fieldset disabled={!admin} aria-describedby="manage-help">
        <div class="row">
          <label>
            Block for
            <input required {...VERBATIM} {...duration} />
          </label>
        </div>
        <div class="row">
          <button type="submit" class="danger">
            Block
          </button>
          <button type="button" onClick={() => manage("unblock", "Unblocked. What the key has used stays.")}>
            Unblock
          </button>
          <button type="button" onClick={() => manage("reset", "Reset. The key is as good as new.")}>
            Reset
          </button>
        </div>
      </fieldset>
    </FormCard>
  );
}
