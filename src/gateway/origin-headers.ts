import { remainingOf, tightest } from "../http/headers.ts";
import type { Named } from "../http/policy-field.ts";

/** What a response's own rate-limit headers say is left, by the least of its limits; nothing if it has none. */
function remainingIn({ headers }: Response): number | undefined {
  // Drafts 8 to 11 write r, draft 12 writes a, and draft 7 writes remaining. Names in quotes may hold anything.
  const field = (headers.get("ratelimit") ?? "").replace(/"[^"]*"/g, "");
  const figures = [...field.matchAll(/(?:;\s?[ra]|\bremaining)=(\d{1,15})/g)].map(([, figure]) => Number(figure));
  for (const name of ["ratelimit-remaining", "x-ratelimit-remaining"]) {
    const figure = /^\d{1,15}/.exec(headers.get(name) ?? "");
    if (figure) figures.push(Number(figure[0]));
  }
  return figures.length > 0 ? Math.min(...figures) : undefined;
}

/** Whether the origin's own limit will stop the client before ours does, so that its headers are the ones to heed. */
export function originIsTighter(response: Response, ours: Named[]): boolean {
  const theirs = remainingIn(response);
  const least = tightest(ours);
  if (theirs === undefined || least === undefined) return false;
  // A local decision tells only what this isolate has in hand, and far more may be left.
  return theirs < remainingOf(least.decision) || least.decision.local === true || response.status === 429;
}

/** Points a `Location` that names the origin, at `base`, to the same place on the gateway, which `asked` is on. */
export function rewriteLocation(headers: Headers, base: URL, asked: URL): void {
  const location = headers.get("location");
  // Any other reference is relative to the request's path, and so is right as it stands.
  if (!location || !/^(\/|https?:)/i.test(location)) return;
  const target = URL.parse(location, base.href);
  // An origin that sends its callers on to HTTPS would do so for ever, since the gateway would not follow.
  if (target?.host !== base.host || (target.protocol === "https:" && base.protocol === "http:")) return;
  const prefix = base.pathname.replace(/\/$/, "");
  const namesHost = !/^\/(?![/\\])/.test(location);
  if ((!namesHost && prefix === "") || !`${target.pathname}/`.startsWith(`${prefix}/`)) return;
  // With the host in front, a path that starts with two slashes cannot be taken for another host.
  headers.set("location", asked.origin + (target.pathname.slice(prefix.length) || "/") + target.search + target.hash);
}
