// What an upstream's status and headers say of its load. Times are milliseconds from now.

/** 529 is Anthropic's own form of a 503. */
const OVERLOADS = [429, 503, 529];
const NUMBER = /^\d+(\.\d+)?$/;
const HTTP_DATE = /^[a-z]{3,9},? .*\d\d:\d\d:\d\d/i;
const ISO_DATE = /^\d{4}-\d\d-\d\dT\d\d:\d\d/i;
/** Go's way to write a duration, which OpenAI uses: `6m0s`, `1.5s`, `20ms`. */
const DURATION = /^(?:(\d+)h)?(?:(\d+)m)?(?:(\d+(?:\.\d+)?)s|(\d+(?:\.\d+)?)ms)?$/;
/** A reset of 31 years or more is no wait but a Unix time, and 1,000 times that is one in milliseconds. */
const EPOCH_SECONDS = 1e9;
/** These give the time until a limit is whole again, and refill gradually: OpenAI's names, and Anthropic's. */
const REFILLS_GRADUALLY = /^x-ratelimit-remaining-(requests|tokens)$|^anthropic-ratelimit-/;
/** A guess at how long tokens take to come back, where nothing says how many a call needs. */
const TOKENS_WAIT_MS = 60_000;

/** Whether an upstream's answer says that it has too much to do. */
export function isOverload(response: Response): boolean {
  const { status, headers } = response;
  if (status !== 403 && !OVERLOADS.includes(status)) return false;
  if (ageMs(headers) > 0) return Boolean(retryAfterMs(response));
  // GitHub, for one, refuses with a 403.
  return status !== 403 || (retryAfterMs(response) ?? spentForMs(response)) !== undefined;
}

/** How long the answer has lain in a cache. */
function ageMs(headers: Headers): number {
  return 1000 * Number.parseInt(headers.get("age") ?? "", 10) || 0;
}

/** An instant is on the server's clock, so it is measured from the server's own Date where that differs much from ours. */
function msUntil(instant: number, headers: Headers): number | undefined {
  const sent = Date.parse(headers.get("date") ?? "") + ageMs(headers);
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
  const left = (wait: number): number => Math.max(0, Math.ceil(wait) - ageMs(headers));
  if (NUMBER.test(ms)) return left(+ms);
  const value = headers.get("retry-after")?.trim() ?? "";
  return NUMBER.test(value) ? left(+value * 1000) : msUntilDate(value, headers);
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

/** A quota in a pair of headers whose names differ in one word, as those of every other form do. */
interface Quota {
  /** The name of its header for what remains, which may be absent. */
  name: string;
  remaining: string | undefined;
  limit: number;
  resetMs: number;
}

function quotasInPairs(headers: Headers): Quota[] {
  const quotas: Quota[] = [];
  headers.forEach((value, resetName) => {
    if (!/rate-?limit.*-reset/.test(resetName) || headers.has(resetName.replace("reset", "reset-after"))) return;
    const nameOf = (word: string): string => resetName.replace(/reset(-after)?/, word);
    const listOf = (word: string): string[] => headers.get(nameOf(word))?.split(/ *, */) ?? [];
    // A list has an item for each window. A date has a comma too.
    const resets = HTTP_DATE.test(value) ? [value] : value.split(/ *, */);
    const [remainders, limits] = [listOf("remaining"), listOf("limit")];
    for (const [index, reset] of resets.entries()) {
      const resetMs = readReset(reset, headers);
      const limit = Number(limits[index]);
      // Among several windows, a limit of 0 stands for none.
      if (resetMs === undefined || (limit === 0 && limits.length > 1)) continue;
      quotas.push({ name: nameOf("remaining"), remaining: remainders[index], limit, resetMs });
    }
  });
  return quotas;
}

/** When a spent quota has room for one unit. A refused call needs more than one token. */
function roomInMs({ name, limit, resetMs }: Quota, status: number): number {
  const unitMs = REFILLS_GRADUALLY.test(name) && limit > 1 ? Math.ceil(resetMs / limit) : resetMs;
  return status === 429 && name.includes("tokens") ? Math.max(unitMs, Math.min(resetMs, TOKENS_WAIT_MS)) : unitMs;
}

/** If the rate-limit headers say that a quota is spent, the time until all such quotas have room. */
export function spentForMs({ headers, status }: Response): number | undefined {
  // A cached answer's figures are out of date, and the drafts say to ignore them.
  if (ageMs(headers) > 0) return;
  const waits =
    resetsInField(headers)?.flatMap((text) => readReset(text, headers) ?? []) ??
    quotasInPairs(headers).flatMap((quota) => (isZero(quota.remaining) ? roomInMs(quota, status) : []));
  return waits.length > 0 ? Math.max(...waits) : undefined;
}

/**
 * For a refusal, the time until a reset that may apply though its quota does not show as spent: one that comes without
 * a count, or one for tokens, since a call is refused while fewer are left than it needs. 0 if there is none.
 */
export function likelyResetMs({ headers }: Response): number {
  const waits = quotasInPairs(headers).map(({ name, remaining, resetMs }) => {
    if (remaining === undefined) return resetMs;
    return name.includes("tokens") ? Math.min(resetMs, TOKENS_WAIT_MS) : 0;
  });
  return Math.max(0, ...waits);
}
