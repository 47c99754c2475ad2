// Which rate-limit headers a response gets, from all the layers around its request.
import { exposedHeaders } from "../cors.ts";
import { type HeaderForm, type HeaderTable, headersFor, remainingOf, tightest } from "../headers.ts";
import { type Head, type ReportedLimit, reportedLimit } from "../reported-limit.ts";
import type { Stack } from "./stack.ts";

// biome-ignore format: a list of words
const LIMIT_HEADERS = [
  "Retry-After", "RateLimit-Policy", "RateLimit", "RateLimit-Limit", "RateLimit-Remaining", "RateLimit-Reset",
  "X-RateLimit-Limit", "X-RateLimit-Remaining", "X-RateLimit-Reset",
];

/** After a refusal the other decisions are void. */
export function headersOf({ shown, refusal }: Stack, forms: readonly HeaderForm[]): HeaderTable {
  return headersFor(refusal ? shown.filter((check) => check === refusal) : shown, forms);
}

/** Whether the answer's own limit will stop the client before ours do, so that its headers are the ones to heed. */
function isTighter({ remaining }: ReportedLimit, { status }: Head, { shown }: Stack): boolean {
  const least = tightest(shown);
  if (!least || remaining === Number.POSITIVE_INFINITY) return false;
  return remaining < remainingOf(least.decision) || status === 429;
}

/** Either the answer's own figures stay, or ours take their place in every form that it uses. */
function figuresFor(head: Head, stack: Stack, forms: readonly HeaderForm[], made?: HeaderTable): HeaderTable {
  const reported = reportedLimit(head);
  // Only the innermost layer sees the answer's own headers. The others see that layer's.
  stack.yields ??= !stack.refusal && reported !== undefined && isTighter(reported, head, stack);
  if (stack.yields) return {};
  if (!reported) return made ?? headersOf(stack, forms);
  const hasField = forms.includes("ietf") || forms.includes("draft-7");
  const others = reported.forms.filter((form) => !hasField || form === "draft-6" || form === "x-ratelimit");
  return headersOf(stack, [...forms, ...others]);
}

/** The headers that a layer adds to a handler's answer. `made` is `headersOf`, if that is known and still holds. */
export function headersForAnswer(
  head: Head,
  request: Request,
  stack: Stack,
  forms: readonly HeaderForm[],
  made?: HeaderTable,
): HeaderTable {
  if (forms.length === 0) return {};
  const figures = figuresFor(head, stack, forms, made);
  if (stack.shown.every(({ charging }) => charging.refusal.cors.length === 0)) return figures;
  const cors = stack.shown.flatMap(({ charging }) => charging.refusal.cors);
  const kept = LIMIT_HEADERS.filter((name) => !(name in figures) && head.headers.get(name) !== null);
  return { ...figures, ...exposedHeaders(request, cors, [...Object.keys(figures), ...kept]) };
}
