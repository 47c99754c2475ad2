import type { JSX } from "preact";
import { timeOf } from "./changes.ts";
import { VERBATIM } from "./forms.ts";
import type { Field } from "./hooks/field.ts";

function understood(typed: string): string {
  try {
    return timeOf(typed, "").words;
  } catch {
    // It may be half typed. If it is sent so, the error says what is wrong.
    return "";
  }
}

/** A duration, which is read back as it is typed. Without `ifEmpty` it is required. */
export function TimeField({ label, field, ifEmpty }: { label: string; field: Field; ifEmpty?: string }): JSX.Element {
  return (
    <label class="time">
      {label}
      <input aria-label={label} required={!ifEmpty} placeholder={ifEmpty} {...VERBATIM} {...field} />
      <span class="understood">{understood(field.value)}</span>
    </label>
  );
}

export function NoteField({ field, example }: { field: Field; example: string }): JSX.Element {
  return (
    <label class="wide">
      Note
      <input placeholder={example} {...field} />
    </label>
  );
}
