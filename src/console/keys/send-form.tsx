import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import type { Requests } from "../../gateway/api/requests.ts";
import type { Responses } from "../../gateway/api/responses.ts";
import { post } from "../api.ts";
import { useAction } from "../hooks/action.ts";
import { useField } from "../hooks/field.ts";
import { FormCard, type FormProps } from "./form-card.tsx";
import { Outcomes } from "./outcomes.tsx";
import { gateOf } from "./selection.ts";

/** A table if any unit was filled in, and otherwise the number, if that was. */
function costOf(plain: string, units: [unit: string, typed: string][]): Requests["limit"]["cost"] {
  const given = units.filter(([, typed]) => typed !== "");
  if (given.length === 0) return plain === "" ? undefined : Number(plain);
  if (plain !== "") throw new Error("Give a cost or amounts of units. With units, the other rules are charged 1.");
  return Object.fromEntries(given.map(([unit, typed]) => [unit, Number(typed)]));
}

/** Sends real calls to the gate. */
export function SendForm({ policy, target, units, onDone }: FormProps & { units: string[] }): JSX.Element {
  const [size, cost, priority] = [useField("10"), useField(), useField()];
  const [amounts, setAmounts] = useState(new Map<string, string>());
  const costInput = useRef<HTMLInputElement>(null);
  const { run, busy, result, error } = useAction<(Responses["decision"] | Error)[]>(onDone, target);

  const send = (calls: number): void =>
    run(async () => {
      const typed = units.map((unit): [string, string] => [unit, amounts.get(unit) ?? ""]);
      const body = {
        ...gateOf(target),
        tier: target?.tier,
        cost: costOf(cost.value, typed),
        priority: policy.priorities.find((name) => name === priority.value),
      };
      return Promise.all(Array.from({ length: calls }, () => post("limit", body).catch((failure: Error) => failure)));
    });

  return (
    <FormCard
      id="send"
      title="Send calls"
      help="They are real, and spend this key's quota."
      busy={busy}
      result={result && <Outcomes answers={result} />}
      error={error ?? result?.find((answer) => answer instanceof Error)?.message}
      onSubmit={() => send(Number(size.value))}
    >
      <div class="row">
        <label>
          Burst size
          <input type="number" min="1" max="100" required {...size} />
        </label>
        <label>
          Cost of each
          <input type="number" min="0" placeholder="Default" ref={costInput} {...cost} />
        </label>
        {units.map((unit) => (
          <label key={unit}>
            {`Or ${unit === "$" ? "dollars" : unit} each`}
            <input
              type="number"
              min="0"
              step={unit === "$" ? "any" : 1}
              value={amounts.get(unit) ?? ""}
              onInput={(event) => setAmounts(new Map(amounts).set(unit, event.currentTarget.value))}
            />
          </label>
        ))}
        {policy.priorities.length > 0 && (
          <label>
            Priority
            <select {...priority}>
              <option value="">None</option>
              {policy.priorities.map((name) => (
                <option key={name} value={name}>
                  {name}
                </option>
              ))}
            </select>
          </label>
        )}
      </div>
      <div class="row">
        <button type="button" class="primary" onClick={() => costInput.current?.reportValidity() && send(1)}>
          Send one
        </button>
        <button type="submit">Send burst</button>
      </div>
    </FormCard>
  );
}
