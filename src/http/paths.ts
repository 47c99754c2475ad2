import { InputError } from "../input/errors.ts";
import { expected, readList, visible } from "../input/read.ts";
import { anyPattern } from "./patterns.ts";

// Origins disagree about which spellings name one path. So a path is limited if any likely reading of it is, and
// exempt only if it is spelled so plainly that all origins read it alike.

/** What an origin might decode, resolve or cut off: separators, dots, parameters, controls and a second encoding. */
const UNCLEAR = /[;\\]|\/\/|\/\.\.?(\/|$)|%(2[35ef]|3[bf]|5c|[01].|c[01]|u)/i;
/** Other tools' patterns, which as plain text would match no request: parameters, regular expressions and hosts. */
const FOREIGN = /\/([:{[<(]|\.[*+])|\$$|^\*[^/]*\.[^/]*\//;
const MAX_PATTERNS = 1000;

function decode(path: string): string {
  if (!path.includes("%")) return path;
  try {
    // This is far quicker, but keeps a byte-order mark, and throws at an escape that is no UTF-8.
    if (!/%ef%bb%bf/i.test(path)) return decodeURIComponent(path);
  } catch {}
  const bytes = (run: string): Uint8Array =>
    Uint8Array.from(run.slice(1).split("%"), (pair) => Number.parseInt(pair, 16));
  return path.replace(/(%[\da-f]{2})+/gi, (run) => new TextDecoder().decode(bytes(run)));
}

/** In lower case, with no empty segment, and so with no slash at the end. */
function tidy(path: string, resolveDots: boolean): string {
  const segments: string[] = [];
  for (const segment of path.toLowerCase().split(/[/\\]/)) {
    if (resolveDots && segment === "..") segments.pop();
    else if (segment !== "" && segment !== ".") segments.push(segment);
  }
  return `/${segments.join("/")}`;
}

/** The paths that an origin might take a URL's pathname for. */
export function readingsOf(pathname: string): string[] {
  if (!/[%;\\]|\/[/.]/.test(pathname)) {
    const path = pathname.toLowerCase();
    return [path.length > 1 && path.endsWith("/") ? path.slice(0, -1) : path];
  }
  const cuts = new Set<string>();
  for (let path = pathname, round = 0; round < 4; path = decode(path), round++) {
    cuts.add(path).add(path.replace(/;[^/]*/g, ""));
    cuts.add((path.split(/[;?#\0]/, 1)[0] as string).trim());
    if (!path.includes("%")) break;
  }
  const readings = new Set<string>();
  for (const cut of cuts) {
    readings.add(tidy(cut, true));
    if (cut.includes("..")) readings.add(tidy(cut, false));
  }
  return [...readings];
}

/** Rails and its like take `/login.json` for `/login`. Either the first dot or the last may start the suffix. */
export function withoutSuffix(reading: string): string[] {
  const name = reading.lastIndexOf("/") + 1;
  const dots = [reading.indexOf(".", name), reading.lastIndexOf(".")];
  return dots.filter((dot) => dot > name).map((dot) => reading.slice(0, dot));
}

/** One text for all spellings of a path. */
export function plainPath(pathname: string): string {
  let path = pathname;
  for (let round = 0; round < 3; round++) path = decode(path);
  return tidy((path.split(/[?#\0]/, 1)[0] as string).replace(/;[^/]*/g, "").trim(), true);
}

function readPattern(value: unknown, field: string): string {
  const typed = typeof value === "string" ? value.trim() : "";
  const pattern = visible(typed).trim();
  if (!/^[/*][^?#]{0,1000}$/.test(pattern) || FOREIGN.test(pattern)) {
    expected(
      field,
      'a path with no host or query, in which only * stands for anything, such as "/login" or "/users/*/posts"',
      value,
    );
  }
  if (/[,;|\s]\s*\//.test(pattern))
    throw new InputError(field, 'has several paths in one string. Give a list such as ["/login", "/signup"].');
  // Only inside a path can an invisible character be meant.
  return typed.slice(typed.indexOf(pattern.charAt(0)));
}

/** A test on `readingsOf` a path. `/auth/*` also covers `/auth`. */
export function readLimitedPaths(value: unknown, field: string): (readings: string[]) => boolean {
  const patterns = readList(value, field, MAX_PATTERNS, readPattern);
  const matches = anyPattern(
    patterns.flatMap((pattern) => [pattern, visible(pattern).trim()]).map((pattern) => tidy(decode(pattern), true)),
  );
  const covers = (path: string): boolean => matches(path) || matches(`${path}/`);
  // Some file systems take an accent in two pieces for the same letter.
  return (readings) => readings.some((path) => covers(path.normalize()));
}

/** A test on a request's URL. */
export function readExemptPaths(value: unknown, field: string): (url: string) => boolean {
  const matches = anyPattern(readList(value, field, MAX_PATTERNS, readPattern).map(decode));
  return (url) => {
    // The URL parser would turn /admin/../health into /health, but Deno hands it to the router as it was sent.
    const path = /^\w+:\/\/[^/?#]*([^?#]*)/.exec(url)?.[1] ?? "";
    return !UNCLEAR.test(path) && matches(decode(path));
  };
}
