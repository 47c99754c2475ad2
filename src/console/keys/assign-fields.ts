import { useMemo } from "preact/hooks";
import type { Requests } from "../../gateway/api/requests.ts";
import type { GateState } from "../api.ts";
import { given } from "../changes.ts";
import { type Field, useFilledField } from "../hooks/field.ts";
import { countdown } from "../words.ts";

type Rules = Requests["assign"]["rules"];
type Fields = Record<"tier" | "rules" | "startDay" | "lasts" | "note", Field>;

/** Rates as text, or rules written out as JSON, which a unit or an algorithm needs. */
function rulesFrom(text: string): Rules {
  if (!/^\s*[[{]/.test(text)) return given(text);
  try {
    return JSON.parse(text);
  } catch {
    throw new Error('Rules: not valid JSON. Write a rate such as 5000/minute, or {"limit": 9, "window": "1m"}.');
  }
}

function rulesAsTyped(rules: Rules): string {
  if (rules == null) return "";
  const list = [rules].flat();
  return list.length > 0 && list.every((rule) => typeof rule === "string") ? list.join("; ") : JSON.stringify(rules);
}

/** The fields of an assignment, filled in with the key's own, and the function that drops what was typed over that. */
export function useAssignFields(state: GateState | undefined): [Fields, () => void] {
  const { until, ...assignment } = state?.assignment ?? {};
  // Left empty, a change of the rules would also take the end away. It holds still, or it would move under the cursor.
  const left = useMemo(() => (state && until ? countdown(until - state.now) : ""), [until]);
  const [tier, dropTier] = useFilledField(assignment.tier ?? "");
  const [rules, dropRules] = useFilledField(rulesAsTyped(assignment.rules));
  const [startDay, dropStartDay] = useFilledField(`${assignment.startDay ?? ""}`);
  const [lasts, dropLasts] = useFilledField(left);
  const [note, dropNote] = useFilledField("");

  function dropTyped(): void {
    for (const drop of [dropTier, dropRules, dropStartDay, dropLasts, dropNote]) drop();
  }
  return [{ tier, rules, startDay, lasts, note }, dropTyped];
}

/** What the fields assign, but for how long. */
export function termsOf({ tier, rules, startDay, note }: Fields): Requests["assign"] {
  if (!tier.value && !given(rules.value) && !startDay.value) throw new Error("Give a tier, rules or a billing day.");
  return {
    ...(tier.value ? { tier: tier.value } : { rules: rulesFrom(rules.value) }),
    startDay: startDay.value ? Number(startDay.value) : undefined,
    note: given(note.value),
  };
}
