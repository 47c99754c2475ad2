import type { JSX } from "preact";
import { submitting, VERBATIM } from "../forms.ts";
import { type Selection, targetOf } from "./selection.ts";

const SOURCES: Record<string, string> = { header: "header", cookie: "cookie", query: "query parameter", body: "field" };

function wordsFor(part: string): { label: string; placeholder: string } {
  if (part === "ip") return { label: "Address", placeholder: "Such as 203.0.113.7" };
  if (part.startsWith("network"))
    return { label: "Network", placeholder: "Such as 198.18.7.0/24, or an address in it" };
  if (part === "asn") return { label: "ASN", placeholder: "Such as AS64500" };
  if (part === "country") return { label: "Country", placeholder: "Such as DE" };
  if (part === "path") return { label: "Path", placeholder: "Such as /search" };
  if (part === "host") return { label: "Host", placeholder: "Such as api.example.com" };
  const [source = "", ...name] = part.split(":");
  const label = SOURCES[source] ? `${name.join(":")} ${SOURCES[source]}` : "Key";
  return { label, placeholder: "Its value, or the address if there is none" };
}

function hintFor(selection: Selection): string {
  if (selection.policy.key.length === 0) return "All clients share this gate, so it needs no key.";
  return targetOf(selection) ? "" : "Enter the key as you know it, or as the logs show it.";
}

interface Props {
  selection: Selection;
  onSelect(selection: Selection): void;
  onSubmit(): void;
}

/** A field for each part of the policy's key. */
export function KeyForm({ selection, onSelect, onSubmit }: Props): JSX.Element {
  const { policy, typed } = selection;
  const type = (part: string, value: string): void =>
    onSelect({ policy, typed: { ...typed, [part]: value }, typing: true });
  return (
    <form autocomplete="off" onSubmit={submitting(onSubmit)}>
      <div id="key-parts" class="row">
        {policy.key.map((part) => (
          <label key={part} class="wide">
            {wordsFor(part).label}
            <input
              {...VERBATIM}
              placeholder={wordsFor(part).placeholder}
              value={typed[part] ?? ""}
              onInput={(event) => type(part, event.currentTarget.value)}
            />
          </label>
        ))}
      </div>
      <p id="gate-hint" class="soft">
        {hintFor(selection)}
      </p>
    </form>
  );
}
