// What the forms that change something have in common.
import { formatDuration, readDuration } from "../input/duration.ts";
import { spelled } from "./words.ts";

export const needsAdmin = (doing: string): string =>
  `${doing} needs the admin token. Sign in with EDGEGATE_ADMIN_TOKEN.`;

export const FOLLOWING = "Other isolates follow within 15 s.";
export const NOT_LISTED = "The list could not be updated, so do it again to mend that.";

/** The API's fields, as the screen calls them. */
const LABELS: Record<string, string> = {
  key: "Key",
  policy: "Policy",
  client: "Client",
  tier: "Tier",
  rules: "Rules",
  startDay: "Billing day",
  for: "Lasts",
  note: "Note",
};

/** Work whose error says what was tried, since it may come after the operator has moved on. */
export function attempt<Result>(what: string, work: () => Promise<Result>): () => Promise<Result> {
  return () =>
    work().catch(({ message }: Error) => {
      const problem = message.replace(/^\w+(?=\S*: )/, (field) => LABELS[field] ?? field);
      throw new Error(`Could not ${what}. ${problem}`);
    });
}

/** A typed duration, for the API and as it was understood: "1M" is a minute. */
export function timeOf(typed: string, label: string): { text: string; words: string } {
  const ms = readDuration(typed, label);
  return { text: formatDuration(ms), words: spelled(ms) };
}

/** Nothing for an empty field. */
export function given(typed: string): string | undefined {
  return typed.trim() || undefined;
}
