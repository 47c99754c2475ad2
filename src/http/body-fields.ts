// Origins differ in how they read a body: some ignore its type, some a name's case, and some let the query win. So every
// value that any of them might take for a field is collected, and a request that leaves a doubt is not passed on.

import { EdgegateError } from "../input/errors.ts";
import { type BodyStart, startOf } from "./body/read.ts";
import type { Incoming } from "./incoming.ts";

const MAX_BODY = 256 * 1024;
/** A body of tiny pieces would cost far more time than its size suggests. */
const MAX_FIELDS = 2000;
const MAX_JSON_TOKENS = 20_000;
const MAX_NORMALISED = 1000;
/** The character sets in which a field's name is written as in ASCII. */
const LEGIBLE_CHARSET = /^(utf-?8|(us-)?ascii|iso-?8859-\d+|latin-?1|windows-125\d|shift[_-]jis|euc-\w+|gb\w+|big5)$/i;

/** A request whose key cannot be told. To count it by its address instead would be a way round the limit. */
export class UnclearBody extends EdgegateError {
  readonly status: number;

  constructor(status: number, message: string) {
    super("unclear-body", message);
    this.status = status;
  }
}

/** A value that a request gives for a field. It is `null` if it is no text, but a file or a table. */
type Mention = string | null;

export function brokeOff(): never {
  throw new UnclearBody(400, "The request's body broke off.");
}

function bodyOf({ request }: Incoming): Promise<BodyStart> {
  return startOf(request, MAX_BODY).catch(brokeOff);
}

/** One text for `user[email]`, `user.email` and `User.Email`. Each step ends with a dot. */
function pathOf(name: string): string {
  // Upper case first, since some origins take the long s for an s.
  const plain = name.trim().toUpperCase().toLowerCase();
  return `${plain}.`.replace(/[.[\]]+/g, ".").replace(/^\./, "");
}

function inEntries(entries: Iterable<[string, unknown]>, wanted: string): Mention[] {
  const mentions: Mention[] = [];
  for (const [name, value] of entries) {
    const path = pathOf(name);
    if (path.startsWith(wanted)) mentions.push(path === wanted && typeof value === "string" ? value : null);
  }
  return mentions;
}

/** The fields of a form; nothing if there are too many. */
function fieldsOf(text: string, separator: string | RegExp = "&"): URLSearchParams | undefined {
  const pairs = text.split(separator).filter((pair) => pair.includes("="));
  return pairs.length > MAX_FIELDS ? undefined : new URLSearchParams(pairs.join("&"));
}

function tooManyFields(): never {
  throw new UnclearBody(413, "The request's body has too many fields.");
}

function inForm(text: string, wanted: string, separator?: RegExp): Mention[] {
  return inEntries(fieldsOf(text, separator) ?? tooManyFields(), wanted);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Goes through valid JSON token by token, since `JSON.parse` shows only the last of two members with one name. */
function inJson(text: string, wanted: string): Mention[] {
  const mentions: Mention[] = [];
  // The paths of the open tables and lists. One that leads away from the field is nothing.
  const open: (string | undefined)[] = [];
  let path: string | undefined = "";
  let tokens = 0;
  for (const [token, string, colon] of text.matchAll(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}[\]]|[^\s,"{}[\]]+/g)) {
    if (++tokens > MAX_JSON_TOKENS) tooManyFields();
    if (colon) {
      const around = open.at(-1);
      path = around === undefined ? undefined : around + pathOf(JSON.parse(string as string));
      if (path !== undefined && !wanted.startsWith(path)) path = undefined;
    } else if (token === "}" || token === "]") path = open.pop();
    else if (token === "{" || token === "[") {
      if (token === "{" && path === wanted) mentions.push(null);
      open.push(path);
    } else if (path === wanted) mentions.push(`${JSON.parse(token) ?? ""}`);
  }
  return mentions;
}

/** An origin that ignores the type finds a form inside a JSON string. Prose such as `a && email == b` is none. */
function formInJson(text: string, wanted: string): Mention[] {
  const fields = [...(fieldsOf(text) ?? tooManyFields())];
  return inEntries(
    fields.filter(([name]) => name === name.trim()),
    wanted,
  );
}

function inText(text: string, wanted: string): Mention[] {
  if (parseJson(text) !== undefined) return [...formInJson(text, wanted), ...inJson(text, wanted)];
  const asForm = inForm(text, wanted);
  // A lenient parser may make sense of what is nearly JSON.
  const lastStep = wanted.split(".").at(-2) as string;
  if (/^\s*[{[/]/.test(text) && (text.toLowerCase().includes(lastStep) || text.includes("\\u"))) return [null];
  return text.includes(";") ? [...asForm, ...inForm(text, wanted, /[&;]/)] : asForm;
}

async function inMultipart(bytes: Uint8Array, type: string, wanted: string): Promise<Mention[]> {
  const form = await new Response(bytes, { headers: { "content-type": type } }).formData().catch(() => undefined);
  if (!form) return [null];
  const fields = [...form];
  return fields.length > MAX_FIELDS ? tooManyFields() : inEntries(fields, wanted);
}

/** What `inJson` finds, in a body that is parsed already and has no name twice. */
function inParsed(value: unknown, wanted: string, path = ""): Mention[] {
  if (Array.isArray(value)) return value.flatMap((item) => inParsed(item, wanted, path));
  const isTable = typeof value === "object" && value !== null;
  if (path === wanted) return [isTable ? null : `${value ?? ""}`];
  if (!isTable || !wanted.startsWith(path)) return [];
  return Object.entries(value).flatMap(([name, member]) => inParsed(member, wanted, path + pathOf(name)));
}

async function inBody(incoming: Incoming, wanted: string): Promise<Mention[]> {
  if (incoming.fieldsOf) return inParsed(await incoming.fieldsOf(incoming.request), wanted);
  const { headers } = incoming.request;
  const body = await (incoming.bodyOf?.(MAX_BODY) ?? bodyOf(incoming));
  if ("parsed" in body) return inParsed(body.parsed, wanted);
  const { bytes, whole } = body;
  if (!whole) throw new UnclearBody(413, `The request's body must be at most ${MAX_BODY / 1024} KB.`);
  if (bytes.length === 0) return [];
  const type = headers.get("content-type") ?? "";
  const multipart = /^multipart\//i.test(type);
  const charsets = [...type.matchAll(/charset\s*=[\s"]*([^\s";,]*)/gi)];
  const packed = !/^(identity)?$/i.test(headers.get("content-encoding") ?? "");
  // Text in UTF-16 or UTF-32 has a zero among its first bytes.
  if (packed || charsets.some(([, name = ""]) => !LEGIBLE_CHARSET.test(name)) || bytes.subarray(0, 4).includes(0))
    throw new UnclearBody(415, "The request's body must be UTF-8, and not compressed.");
  const text = new TextDecoder().decode(bytes);
  if (!multipart) return inText(text, wanted);
  // An origin that ignores the type could find JSON in front of the first part, or a form inside one.
  const disguised = /^\s*[{[]/.test(text) ? [null] : inForm(text, wanted);
  return [...disguised, ...(await inMultipart(bytes, type, wanted))];
}

/** One text for the ways to write an account's name. */
export function plainField(value: string): string {
  const text = value.trim();
  // Normalising a long run of accents takes more than linear time.
  return (text.length > MAX_NORMALISED ? text : text.normalize("NFKC").trim()).toLowerCase();
}

/** The plain value of a field in a form or in JSON; nothing if it has none. Throws `UnclearBody` if that is in doubt. */
export async function bodyField(incoming: Incoming, name: string): Promise<string | undefined> {
  const wanted = pathOf(name);
  const mentions = [...(await inBody(incoming, wanted)), ...inEntries(incoming.url.searchParams, wanted)];
  const values = new Set(mentions.map((mention) => mention && plainField(mention)));
  if (values.size > 1 || values.has(null))
    throw new UnclearBody(
      400,
      `The request must be well formed, and give "${name}" once, as text, counting its query.`,
    );
  return [...values][0] ?? undefined;
}

/** Whether a request is a posted form, whose `_method` Rails, Laravel and their like take for its method. */
export function isPostedForm({ method, headers }: Request): boolean {
  return method === "POST" && /^$|form-urlencoded|^multipart\//i.test(headers.get("content-type") ?? "");
}

/** The methods that a posted form asks for. */
export async function formMethods(incoming: Incoming): Promise<string[]> {
  const { bytes, whole } = await bodyOf(incoming);
  const text = new TextDecoder().decode(bytes);
  const type = incoming.request.headers.get("content-type");
  if (/^multipart\//i.test(type ?? ""))
    return [...text.matchAll(/name="?_method"?\r\n(?:[^\r\n]{1,200}\r\n){0,4}\r\n(\w{1,20})/gi)].map(
      ([, method]) => `${method}`,
    );
  const fields = fieldsOf(text);
  // Only an upload has a reason to be so long, so this may be padding in front of the field.
  if (type && !(whole && fields)) return ["PUT", "PATCH", "DELETE"];
  return fields?.getAll("_method") ?? [];
}
