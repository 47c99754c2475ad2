import type { JSX } from "preact";
import type { Requests } from "../../gateway/api/requests.ts";
import { post } from "../api.ts";
import { VERBATIM } from "../forms.ts";
import { useAction } from "../hooks/action.ts";
import { useField } from "../hooks/field.ts";
import { confirmation, FormCard, type FormProps } from "./form-card.tsx";
import { gateOf } from "./selection.ts";

/** Rates as text, or rules written out as JSON, which a unit or an algorithm needs. */
function rulesFrom(text: string): Requests["assign"]["rules"] {
  if (!/^\s*[[{]/.test(text)) return text.trim();
  try {
    return JSON.parse(text);
  } catch {
    throw new Error('The rules are not valid JSON. Write a rate such as 5000/minute, or {"limit": 9, "window": "1m"}.');
  }
}

/** Gives the key a tier or rules of its own, or takes them away. */
export function AssignForm({ policy, target, onDone }: FormProps): JSX.Element {
  const [tier, rules, duration] = [useField(), useField(), useField()];
  const { run, busy, result, error } = useAction<string>(target, onDone);

  const assign = (): void =>
    run(async () => {
      const limit = tier.value ? { tier: tier.value } : { rules: rulesFrom(rules.value) };
      const answer = await post("assign", { ...gateOf(target), ...limit, for: duration.value.trim() || undefined });
      return confirmation(answer, "Assigned. What the key has used stays, under rules with the same window.", policy);
    });
  const remove = (): void =>
    run(async () => confirmation(await post("assign", gateOf(target)), "Removed. The policy applies again.", policy));

  const help = "An assignment replaces all of the policy's rules for this key, and outlasts a reset.";
  return (
    <FormCard
      id="assign"
      title="Change its limit"
      help={help}
      busy={busy}
      result={result}
      error={error}
      onSubmit={assign}
    >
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
            <input required placeholder="Such as 5000/minute" {...VERBATIM} {...rules} />
          </label>
        )}
        <label>
          Lasts
          <input placeholder="No end" {...VERBATIM} {...duration} />
        </label>
        <div class="buttons">
          <button type="submit" class="primary">
            Assign
          </button>
          <button type="button" onClick={remove}>
            Remove
          </button>
        </div>
      </div>
    </FormCard>
  );
}
