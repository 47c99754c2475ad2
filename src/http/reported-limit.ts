// The rate-limit headers that an origin or a handler has put on its own answer.
import type { HeaderForm } from "./headers.ts";

/** As much of a response as is known before its body. */
export interface Head {
  status: number;
  headers: { get(name: string): string | null };
}

export interface ReportedLimit {
  forms: HeaderForm[];
  /** By the least of its limits. It is infinite if no figure can be read, or if the figures are out of date. */
  remaining: number;
}

const REMAINING = [
  ["draft-6", "ratelimit-remaining"],
  ["x-ratelimit", "x-ratelimit-remaining"],
] as const;

/** Nothing if the answer has no such headers. */
export function reportedLimit({ headers }: Head): ReportedLimit | undefined {
  const forms: HeaderForm[] = [];
  const figures: string[] = [];
  // Names in quotes may hold anything.
  const field = headers.get("ratelimit")?.replace(/"[^"]*"/g, "");
  if (field !== undefined) {
    forms.push(field.includes("remaining=") ? "draft-7" : "ietf");
    // Drafts 8 to 11 write r, draft 12 writes a, and draft 7 writes remaining.
    figures.push(...(field.match(/(?<=(?:;\s?[ra]|\bremaining)=)\d{1,15}/g) ?? []));
  }
  for (const [form, name] of REMAINING) {
    const value = headers.get(name);
    if (value === null) continue;
    forms.push(form);
    figures.push(...(value.match(/(?<=^|, ?)\d{1,15}/g) ?? []));
  }
  if (forms.length === 0) return;
  // A cache repeats the figures of whoever asked first.
  const isCached = Number(headers.get("age")) > 0;
  return { forms, remaining: Math.min(...(isCached ? [] : figures.map(Number))) };
}
