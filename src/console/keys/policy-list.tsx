import type { JSX } from "preact";
import type { Policy } from "../api.ts";
import { useFocus } from "../hooks/focus.ts";

interface Props {
  policies: Policy[];
  chosen: Policy;
  focused: boolean;
  onChoose(policy: Policy): void;
}

export function PolicyList({ policies, chosen, focused, onChoose }: Props): JSX.Element {
  const first = useFocus<HTMLInputElement>(focused);
  return (
    <fieldset>
      <legend>
        <h2>Policies</h2>
      </legend>
      <div id="policies">
        {policies.map((policy, n) => (
          <div key={policy.name} class="policy">
            <label>
              <input
                type="radio"
                name="policy"
                ref={n === 0 ? first : undefined}
                aria-describedby={`about-${n}`}
                checked={policy === chosen}
                onChange={() => onChoose(policy)}
              />
              {policy.name}
            </label>
            <p id={`about-${n}`} class="soft">
              {policy.description.join(" ")}
            </p>
          </div>
        ))}
      </div>
    </fieldset>
  );
}
