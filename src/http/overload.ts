/** Whether an upstream's answer says that it has too much to do. */
export function isOverload({ status }: Response): boolean {
  return status === 429 || status === 503;
}

const NUMBER = /^\d+(\.\d+)?$/;
const HTTP_DATE = /^[a-z]{3,9},? .*\d\d:\d\d:\d\d/i;
const ISO_DATE = /^\d{4}-\d\d-\d\dT\d\d:\d\d/i;
/** Go's way to write a duration, which OpenAI uses: `6m0s`, `1.5s`, `20ms`. */
const DURATION = /^(?:(\d+)h)?(?:(\d+)m)?(?:(\d+(?:\.\d+)?)s|(\d+(?:\.\d+)?)ms)?$/;
/** A reset of 31 years or more is no wait but a Unix time, and 1,000 times that is one in milliseconds. */
const EPOCH_SECONDS = 1e9;

/** An instant is on the server's clock, so it is measured from the server's own Date where that differs much from ours. */
function msUntil(instant: number, headers: Headers): number | undefined {
  const sent = Date.parse(headers.get("date") ?? "");
  const now = Math.abs(sent - Date.now()) > 2000 ? sent : Date.now();
  return Number.isNaN(instant) ? undefined : Math.max(0, Math.ceil(instant - now));
}

function msUntilDate(text: string, headers: Headers): number | undefined {
  const zoned = /GMT|UTC|Z$|[+-]\d\d:?\d\d$/i.test(text);
  if (ISO_DATE.test(text)) return msUntil(Date.parse(zoned ? text : `${text}Z`), headers);
  return HTTP_DATE.test(text) ? msUntil(Date.parse(zoned ? text : `${text} GMT`), headers) : undefined;
}

/** The wait that `Retry-After`, or the finer `retry-after-ms`, asks for, in milliseconds. */
export function retryAfterMs({ headers }: Response): number | undefined {
  const ms = headers.get("retry-after-ms")?.trim() ?? "";
  if (NUMBER.test(ms)) return Math.ceil(+ms);
  const value = headers.get("retry-after")?.trim() ?? "";
  return NUMBER.test(value) ? Math.ceil(+value * 1000) : msUntilDate(value, headers);
}

function readReset(text: string | null | undefined, headers: Headers): number | undefined {
  if (!text) return;
  if (NUMBER.test(text)) {
    if (+text < EPOCH_SECONDS) return Math.ceil(+text * 1000);
    return msUntil(+text < 1000 * EPOCH_SECONDS ? +text * 1000 : +text, headers);
  }
  const [duration, hours = 0, minutes = 0, seconds = 0, ms = 0] = DURATION.exec(text) ?? [];
  return duration ? Math.ceil(((+hours * 60 + +minutes) * 60 + +seconds) * 1000 + +ms) : msUntilDate(text, headers);
}

const isZero = (text: string | undefined): boolean => /^0+(\.0+)?$/.test(text ?? "");

/** The members of a structured field, each with its name and parameters. A quoted name may hold commas and semicolons. */
function membersOf(field: string | null): { name: string; parameters: Record<string, string | undefined> }[] {
  return (field?.match(/(?:"(?:\\.|[^"\\])*"|[^,"])+/g) ?? []).map((member) => {
    const [name = "", ...parameters] = member.match(/(?:"(?:\\.|[^"\\])*"|[^;"])+/g) ?? [];
    return { name: name.trim(), parameters: Object.fromEntries(parameters.map((each) => each.trim().split("=", 2))) };
  });
}

/** The resets of the spent quotas in `RateLimit`; nothing if that header is absent or unreadable. */
// https://datatracker.ietf.org/doc/draft-ietf-httpapi-ratelimit-headers/
function resetsInField(headers: Headers): (string | undefined)[] | undefined {
  const field = headers.get("ratelimit") ?? "";
  const draft7 = (name: string): string | undefined => new RegExp(`(?:^|[,;]) *${name}=([\\d.]+)`).exec(field)?.[1];
  if (draft7("remaining")) return isZero(draft7("remaining")) ? [draft7("reset")] : [];
  const quotas = membersOf(field).filter(({ parameters }) => parameters.r ?? parameters.a);
  if (quotas.length === 0) return;
  // A slot is free as soon as a request ends, whatever time is given for it.
  const slots = membersOf(headers.get("ratelimit-policy")).filter(
    ({ parameters }) => parameters.qu === '"concurrent-requests"',
  );
  return quotas
    .filter(({ name, parameters }) => isZero(parameters.r ?? parameters.a) && !slots.some((slot) => slot.name === name))
    .map(({ parameters }) => parameters.t ?? parameters.w);
}

/** Every other form is a pair of headers whose names differ in one word, as OpenAI's and Anthropic's do. */
function resetsInPairs(headers: Headers): (string | null)[] {
  const resets: (string | null)[] = [];
  headers.forEach((value, name) => {
    if (!isZero(value) || !/rate-?limit.*-remaining/.test(name)) return;
    resets.push(
      headers.get(name.replace("remaining", "reset-after")) ?? headers.get(name.replace("remaining", "reset")),
    );
  });
  return resets;
}

/** If the rate-limit headers say that a quota is spent, the milliseconds until all such quotas are back. */
export function spentForMs({ headers }: Response): number | undefined {
  const resets = resetsInField(headers) ?? resetsInPairs(headers);
  const waits = resets.flatMap((text) => readReset(text, headers) ?? []);
  return waits.length > 0 ? Math.max(...waits) : undefined;
}

/**
 * For a 429 that shows no quota as spent, the milliseconds until the reset that most likely applies: one that comes
 * without a count, or one for tokens, since a call is refused while fewer are left than it needs.
 */
export function likelyResetMs({ headers }: Response): number | undefined {
  const waits: number[] = [];
  headers.forEach((value, name) => {
    if (!/rate-?limit.*-reset/.test(name)) return;
    const counted = headers.has(name.replace(/reset(-after)?/, "remaining"));
    if (!counted || name.includes("tokens")) waits.push(readReset(value, headers) ?? 0);
  });
  return Math.max(0, ...waits) || undefined;
}
