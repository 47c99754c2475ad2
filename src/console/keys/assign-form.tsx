import type { JSX } from "preact";
import { type GateState, post } from "../api.ts";
import { attempt, given, needsAdmin, timeOf } from "../changes.ts";
import { NoteField, TimeField } from "../fields.tsx";
import { VERBATIM } from "../forms.ts";
import { useAction } from "../hooks/action.ts";
import { termsOf, useAssignFields } from "./assign-fields.ts";
import { confirmation, FormCard, type FormProps } from "./form-card.tsx";
import { gateOf, nameOf } from "./selection.ts";

const HELP = "An assignment replaces all of the policy's rules for this key, and outlasts a reset.";

interface Props extends FormProps {
  admin: boolean;
  state: GateState | undefined;
}

/** Gives the key a tier or rules of its own, or takes them away. */
export function AssignForm({ policy, target, admin, state, onDone }: Props): JSX.Element {
  const [fields, dropTyped] = useAssignFields(state);
  const { tier, rules, startDay, lasts, note } = fields;
  const { run, busy, result, error } = useAction<string>(onDone);
  const name = nameOf(target);

  async function assign(): Promise<string> {
    const time = given(lasts.value) ? timeOf(lasts.value, "Lasts") : undefined;
    const answer = await post("assign", { ...gateOf(target), ...termsOf(fields), for: time?.text });
    dropTyped();
    const end = time ? `for ${time.words}` : "with no end";
    return confirmation(answer, `Assigned to ${name}, ${end}. What it has used stays, in the same window.`, policy);
  }

  async function remove(): Promise<string> {
    const answer = await post("assign", gateOf(target));
    if (answer.found === false) return `There was no assignment for ${name}, so nothing has changed.`;
    dropTyped();
    return confirmation(answer, `Removed the assignment of ${name}. The policy applies again.`, policy);
  }

  const removal = `remove the assignment of ${name}`;
  return (
    <FormCard
      id="assign"
      title="Change its limit"
      help={admin ? HELP : needsAdmin("Assigning")}
      busy={busy}
      result={result}
      error={error}
      onSubmit={() => run(attempt(`assign to ${name}`, assign))}
    >
      <fieldset disabled={!admin} aria-describedby="assign-help">
        <div class="row">
          {policy.tiers.length > 0 && (
            <label>
              Tier
              <select {...tier}>
                <option value="">Custom</option>
                {policy.tiers.map((name) => (
                  <option key={name} value={name}>
                    {name}
                  </option>
                ))}
              </select>
            </label>
          )}
          {!tier.value && (
            <label class="wide">
              Rules
              <input required={!startDay.value} placeholder="Such as 5000/minute; $5/day" {...VERBATIM} {...rules} />
            </label>
          )}
          <label title="The day of the month on which this key's monthly rules start again">
            Billing day
            <input type="number" min="1" max="31" placeholder="The rule's" {...startDay} />
          </label>
        </div>
        <div class="row">
          <TimeField label="Lasts" field={lasts} ifEmpty="No end" />
          <NoteField field={note} example="Whose key it is, for the list" />
          <div class="buttons">
            <button type="submit" class="primary">
              Assign
            </button>
            <button type="button" onClick={() => run(attempt(removal, remove), removal)}>
              Remove
            </button>
          </div>
        </div>
      </fieldset>
    </FormCard>
  );
}
