import { UnclearBody } from "../../http/body-fields.ts";

export type Fields = Record<string, unknown>;

/** A JSON object, with the place in its text of each of its own members' values. */
export interface JsonBody {
  text: string;
  fields: Fields;
  spans: Map<string, Span>;
}

type Span = [start: number, end: number];

// Parsed, ten megabytes of tiny pieces would take more memory than an isolate has.
const MAX_DEPTH = 128;
const MAX_PARTS = 250_000;
const MAX_ITEMS = 2_000_000;

function malformed(): never {
  throw new UnclearBody(400, "The request's body must be a JSON object, in UTF-8.");
}

function repeated(): never {
  throw new UnclearBody(400, "The request's body must not give a field twice.");
}

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at > 0; at = text.indexOf('"', at + 1)) {
    let before = at - 1;
    while (text[before] === "\\") before--;
    if ((at - before) % 2 === 1) return at;
  }
  return malformed();
}

/** Holds a text to the bounds before it is parsed. It gives the count of all members, and the outermost as they lie. */
function survey(text: string): { members: number; outermost: [name: string, span: Span][] } {
  const outermost: [string, Span][] = [];
  let [depth, opened, members, commas] = [0, 0, 0, 0];
  let [stringStart, stringEnd] = [0, 0];
  for (let at = 0; at < text.length; at++) {
    const sign = text[at];
    const last = depth === 1 && (sign === "," || sign === "}") && outermost.at(-1);
    if (last) last[1][1] = at;
    if (sign === '"') {
      stringStart = at;
      at = closingQuote(text, at);
      stringEnd = at + 1;
    } else if (sign === ":") {
      members++;
      if (depth === 1) outermost.push([text.slice(stringStart, stringEnd), [at + 1, at + 1]]);
    } else if (sign === "{" || sign === "[") {
      opened++;
      depth++;
    } else if (sign === "}" || sign === "]") depth--;
    else if (sign === ",") commas++;
    if (depth > MAX_DEPTH) throw new UnclearBody(400, `The request's body must be at most ${MAX_DEPTH} levels deep.`);
    if (opened + members > MAX_PARTS || commas > MAX_ITEMS)
      throw new UnclearBody(413, "The request's body has too many fields.");
  }
  return { members, outermost };
}

function countMembers(value: unknown): number {
  if (typeof value !== "object" || value === null) return 0;
  const children = Array.isArray(value) ? value : Object.values(value);
  return children.reduce((sum, child) => sum + countMembers(child), children === value ? 0 : children.length);
}

function parse(text: string): Fields {
  try {
    return JSON.parse(text);
  } catch {
    return malformed();
  }
}

/**
 * Origins differ in which of two fields with one name they take, and some ignore a name's case. A body that could name
 * a cheap model to us and a dear one to them is refused.
 */
export function readJsonBody(text: string): JsonBody {
  const { members, outermost } = survey(text);
  const fields = parse(text);
  if (typeof fields !== "object" || fields === null || Array.isArray(fields)) malformed();
  const folded = new Set(Object.keys(fields).map((name) => name.toUpperCase().toLowerCase()));
  if (countMembers(fields) < members || folded.size < outermost.length) repeated();
  return { text, fields, spans: new Map(outermost.map(([name, span]) => [JSON.parse(name), span])) };
}

/** The body's text with one of its members set. All else stays as it was written, even numbers too long for a double. */
export function withMember({ text, spans }: JsonBody, name: string, value: unknown): string {
  const span = spans.get(name);
  if (span) return text.slice(0, span[0]) + JSON.stringify(value) + text.slice(span[1]);
  const end = text.lastIndexOf("}");
  return `${text.slice(0, end)}${spans.size > 0 ? "," : ""}"${name}":${JSON.stringify(value)}${text.slice(end)}`;
}
