import type { AddressOptions, Client } from "../../http/address.ts";
import { TOKEN } from "../../http/headers.ts";
import { ipKey, parseIp } from "../../http/ip.ts";
import { InputError } from "../../input/errors.ts";
import { expected, readList } from "../../input/read.ts";
import { sha256 } from "../../stores/digest.ts";

/** A request, with what has been worked out about it. */
export interface Incoming {
  request: Request;
  url: URL;
  client: Client;
}

/** Something that a client sends: a header, a cookie or a query parameter. */
export interface Claim {
  label: string;
  read(incoming: Incoming): string | undefined;
}

/** Origins differ on which of two values they take, so two that differ count as none. */
function sole(values: string[]): string | undefined {
  return values.every((value) => value === values[0]) ? values[0] || undefined : undefined;
}

/** As origins read it, so that quotes and escapes make no new key. */
function cookieValue(text: string): string {
  const value = text.trim().replace(/^"(.*)"$/, "$1");
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}

function readCookie(header: string | null, name: string): string | undefined {
  const pairs = (header ?? "").split(";").map((pair) => pair.split(/=(.*)/, 2));
  return sole(pairs.filter(([key]) => key?.trim() === name).map(([, value = ""]) => cookieValue(value)));
}

/** Reads `header:name`, `cookie:name` or `query:name`; nothing if the text is none of them. */
export function readClaim(text: string): Claim | undefined {
  const [, typed = "", name = ""] = /^\s*(header|cookie|query)s?\s*:\s*([^\s,]{1,200})\s*$/i.exec(text) ?? [];
  const kind = typed.toLowerCase();
  if (kind === "query") return { label: `query:${name}`, read: ({ url }) => sole(url.searchParams.getAll(name)) };
  if (!TOKEN.test(name)) return;
  if (kind === "cookie")
    return { label: `cookie:${name}`, read: ({ request }) => readCookie(request.headers.get("cookie"), name) };
  const label = `header:${name.toLowerCase()}`;
  return {
    label,
    read: ({ request }) => sole(headerValues(request.headers.get(name)).map((value) => plainValue(label, value))),
  };
}

/** A header that was sent twice arrives as one, joined by a comma. A comma in quotes or a comment joins nothing. */
function headerValues(header: string | null): string[] {
  return (header?.match(/(?:"[^"]*"|\([^()]*\)|[^,])+/g) ?? []).map((value) => value.trim());
}

/** An authorization scheme may be written in any case and spacing, so the key is the credential alone. */
function plainValue(label: string, value: string): string {
  if (label.startsWith("cookie:")) return cookieValue(value);
  return label === "header:authorization" ? value.replace(/^[a-z]+\s+/i, "") : value;
}

/** 128 bits of the SHA-256 of a value that may be a secret. */
async function hashed(value: string): Promise<string> {
  return `#${(await sha256(value)).slice(0, 32)}`;
}

/** A key as logs may show it: an address as its network, and anything else hashed. */
export function safeKey(text: string, { ipv6Prefix, ipv4Prefix }: Required<AddressOptions>): string | Promise<string> {
  const ip = parseIp(text.replace(`/${text.includes(":") ? ipv6Prefix : ipv4Prefix}`, ""));
  return ip ? ipKey(ip, ipv6Prefix, ipv4Prefix) : hashed(text);
}

/** A key of several parts, of which at least one is hashed, as the logs show it. */
const LOGGED = /^(?=.* )(\S+ )*#[\da-f]{32}( \S+)*$/;

export interface KeySource {
  /** Such as `["ip", "header:x-api-key"]`; none for a global key. */
  parts: string[];
  of(incoming: Incoming): Promise<string>;
  /** What an operator's key says of each part. That key is an address or a value, or one of them for each part. */
  valuesOf(key: string | string[] | undefined): Map<string, string>;
  /** The gate's key from an operator's. */
  named(key: string | string[] | undefined): Promise<string>;
}

export function readKeySource(value: unknown, field: string, addressing: Required<AddressOptions>): KeySource {
  const all = readList(value ?? "ip", field, 8, (item, at): Claim | "ip" | "global" => {
    const word = typeof item === "string" ? item.trim().toLowerCase() : "";
    if (word === "ip" || word === "global") return word;
    const claim = typeof item === "string" ? readClaim(item) : undefined;
    return claim ?? expected(at, '"ip", "global", "header:<name>", "cookie:<name>" or "query:<name>"', item);
  });
  if (all.length === 0) expected(field, 'at least one part, such as "ip"', undefined);
  const sources = all.filter((part) => part !== "global");
  const parts = sources.map((part) => (part === "ip" ? part : part.label));

  function textsOf(key: string | string[] | undefined): string[] {
    if (parts.length === 0) return [];
    // The logs show the parts with a space between them.
    const given = typeof key === "string" && LOGGED.test(key) && parts.length > 1 ? key.split(" ") : key;
    if (given === undefined || (Array.isArray(given) && given.length !== parts.length)) {
      expected("key", `a string, or a list with one for each of ${parts.join(", ")}`, given);
    }
    return parts.map((label, index) => plainValue(label, Array.isArray(given) ? (given[index] as string) : given));
  }

  return {
    parts,
    valuesOf: (key) => new Map(textsOf(key).map((text, index) => [parts[index] as string, text])),
    async of(incoming: Incoming): Promise<string> {
      const pieces: string[] = [];
      for (const source of sources) {
        const claimed = source === "ip" ? undefined : source.read(incoming);
        pieces.push(claimed === undefined ? incoming.client.key : await hashed(claimed));
      }
      return pieces.join(" ") || "global";
    },
    async named(key: string | string[] | undefined): Promise<string> {
      const pieces = textsOf(key).map((text, index) => {
        const [address = "", bits] = text.split("/");
        if (
          parts[index] === "ip" &&
          bits &&
          parseIp(address) &&
          +bits !== (address.includes(":") ? addressing.ipv6Prefix : addressing.ipv4Prefix)
        )
          throw new InputError(
            "key",
            "is a range. Give one address, or put the range under deny in the configuration.",
          );
        // A key as the logs show it is taken as it is.
        return /^#[\da-f]{32}$/.test(text) ? text : safeKey(text, addressing);
      });
      return (await Promise.all(pieces)).join(" ") || "global";
    },
  };
}
