import type { AddressOptions } from "../../http/address.ts";
import { bodyField, plainField } from "../../http/body-fields.ts";
import type { Incoming } from "../../http/incoming.ts";
import { formatIp, ipKey, parseIp } from "../../http/ip.ts";
import { plainPath } from "../../http/paths.ts";
import { InputError } from "../../input/errors.ts";
import { expected, readList } from "../../input/read.ts";
import { sha256 } from "../../stores/digest.ts";
import { readClaim } from "./claims.ts";

type Addressing = Required<AddressOptions>;
type Value = string | number | null | undefined;

/** `"ip"`, `"global"`, `"path"`, `"host"`, `"header:<name>"`, `"cookie:<name>"`, `"query:<name>"` or `"body:<field>"`. */
export type KeyPart = string | ((request: Request) => Value | Promise<Value>);

/** An operator's key: an address or a value, or one of them for each part. */
type NamedKey = string | string[] | undefined;

export interface KeySource {
  /** Such as `["ip", "header:x-api-key"]`; none for a global key. */
  parts: string[];
  /** Whether no part tells clients apart. */
  shared: boolean;
  of(incoming: Incoming): string | Promise<string>;
  /** What an operator's key says of each part. */
  valuesOf(key: NamedKey): Map<string, string>;
  /** The keys of the gates that an operator's key may mean, the likeliest first. */
  named(key: NamedKey): Promise<[string, ...string[]]>;
}

/** One part of a key. */
interface Part {
  label: string;
  /** Its piece of a request's key. */
  of(incoming: Incoming): string | Promise<string>;
  /** One text for all the ways in which an operator may write its value. */
  plain(text: string): string;
  /** The pieces that such a text may stand for, the likeliest first. */
  named(text: string): Promise<string[]>;
}

/** A value as keys and logs hold it. */
export const HASH = /^#[\da-f]{32}$/;
const MAX_PARTS = 8;
/** A longer host is hashed, so that eight parts always fit in a key. */
const MAX_HOST = 100;
/** The name of a header, cookie, parameter or field that holds a client's address. */
const ADDRESS_NAME = /[^a-z](client|remote|real)?(ip|ipv[46]|addr|address)$|forwarded-for$/i;

/** 128 bits of the SHA-256 of a value that may be a secret. */
async function hashed(value: string): Promise<string> {
  return `#${(await sha256(value)).slice(0, 32)}`;
}

/** A key as logs may show it: an address as its network, and anything else hashed. */
export function safeKey(text: string, { ipv6Prefix, ipv4Prefix }: Addressing): string | Promise<string> {
  const ip = parseIp(text.replace(`/${text.includes(":") ? ipv6Prefix : ipv4Prefix}`, ""));
  return ip ? ipKey(ip, ipv6Prefix, ipv4Prefix) : hashed(text);
}

function addressPart(addressing: Addressing): Part {
  return {
    label: "ip",
    of: ({ client }) => client.key,
    plain: (text) => text,
    async named(text) {
      const [address = "", bits] = text.split("/");
      if (bits && parseIp(address) && +bits !== (address.includes(":") ? addressing.ipv6Prefix : addressing.ipv4Prefix))
        throw new InputError("key", "is a range. Give one address, or put the range under deny in the configuration.");
      return [await safeKey(text, addressing)];
    },
  };
}

const PATH_PART: Part = {
  label: "path",
  of({ url, mayHaveSuffix }) {
    const path = plainPath(url.pathname);
    return hashed(mayHaveSuffix ? path.replace(/([^/])\.[a-z][a-z\d]*$/, "$1") : path);
  },
  plain: plainPath,
  named: async (path) => [await hashed(path)],
};

const hostPiece = (host: string): string | Promise<string> => (host.length > MAX_HOST ? hashed(host) : host);

const HOST_PART: Part = {
  label: "host",
  of: ({ host }) => hostPiece(host),
  plain: (text) => URL.parse(`http://${text.trim()}`)?.hostname.replace(/\.$/, "") ?? text,
  named: async (host) => [await hostPiece(host)],
};

/**
 * A part whose value is hashed, and for which the client's address stands in if it is missing. A value that looks like
 * an address is hashed too, or a client could send another's and use up its limit.
 */
function valuePart(
  label: string,
  read: (incoming: Incoming) => Value | Promise<Value>,
  plain: Part["plain"],
  addressing: Addressing,
): Part {
  const holdsAddress = ADDRESS_NAME.test(label);
  function pieceOf(value: string): Promise<string> {
    const ip = holdsAddress && parseIp(value);
    return hashed(ip ? formatIp(ip) : value);
  }
  return {
    label,
    plain,
    async of(incoming) {
      const value = (await read(incoming)) ?? "";
      if (typeof value !== "string" && !Number.isFinite(value)) expected("key", "text, a number or nothing", value);
      return value === "" ? incoming.client.key : pieceOf(`${value}`);
    },
    async named(text) {
      const [asValue, asSender] = [await pieceOf(text), await safeKey(text, addressing)];
      if (!parseIp(text)) return [asSender];
      return holdsAddress ? [asValue, asSender] : [asSender, asValue];
    },
  };
}

function readPart(item: unknown, field: string, addressing: Addressing): Part | [] {
  if (typeof item === "function") return valuePart("function", ({ request }) => item(request), String, addressing);
  const text = typeof item === "string" ? item.trim() : "";
  const word = text.toLowerCase();
  if (word === "global") return [];
  if (word === "ip") return addressPart(addressing);
  if (word === "path") return PATH_PART;
  if (word === "host") return HOST_PART;
  const name = /^body\s*:\s*([^\s,.[\]][^\s,]{0,199})$/i.exec(text)?.[1];
  if (name) return valuePart(`body:${name}`, (incoming) => bodyField(incoming, name), plainField, addressing);
  const claim = readClaim(text);
  if (claim) return valuePart(claim.label, claim.read, claim.plain, addressing);
  const choices = '"ip", "global", "path", "host", "header:<name>", "cookie:<name>", "query:<name>" or "body:<field>"';
  return expected(field, choices, item);
}

/** The logs show a key's parts with a space between them. */
function splitLogged(key: string, parts: Part[]): string[] | undefined {
  const pieces = key.split(" ");
  const isPiece = (piece: string, index: number): boolean =>
    HASH.test(piece) || parts[index] === HOST_PART || parseIp(piece.replace(/\/\d+$/, "")) !== undefined;
  return pieces.length === parts.length && (/#[\da-f]{32}/.test(key) || pieces.every(isPiece)) ? pieces : undefined;
}

/** An operator's text for each part, which is plain unless it is a hash from the logs. */
function textsOf(key: NamedKey, parts: Part[]): string[] {
  if (parts.length === 0) return [];
  const given = typeof key === "string" ? (splitLogged(key, parts) ?? parts.map(() => key)) : key;
  if (given?.length !== parts.length)
    expected("key", `a string, or a list with one for each of ${parts.map(({ label }) => label).join(", ")}`, key);
  return given.map((text, index) => (HASH.test(text) ? text : (parts[index] as Part).plain(text)));
}

async function joinedKey(parts: Part[], incoming: Incoming): Promise<string> {
  const pieces: string[] = [];
  for (const part of parts) pieces.push(await part.of(incoming));
  return pieces.join(" ");
}

export function readKeySource(value: unknown, field: string, addressing: Addressing): KeySource {
  const listed = readList(value ?? "ip", field, MAX_PARTS, (item, at) => readPart(item, at, addressing));
  if (listed.length === 0) expected(field, 'at least one part, such as "ip"', undefined);
  const parts = listed.flat();
  const labels = parts.map(({ label }) => label);
  return {
    parts: labels,
    shared: parts.every((part) => part === PATH_PART || part === HOST_PART),
    of: parts.length > 1 ? (incoming) => joinedKey(parts, incoming) : (parts[0]?.of ?? (() => "global")),
    valuesOf: (key) => new Map(textsOf(key, parts).map((text, index) => [labels[index] as string, text])),
    async named(key) {
      const choices = await Promise.all(
        textsOf(key, parts).map((text, index) => (HASH.test(text) ? [text] : (parts[index] as Part).named(text))),
      );
      const likeliest = choices.map((pieces) => pieces[0]).join(" ") || "global";
      const other = choices.map((pieces) => pieces.at(-1)).join(" ") || "global";
      return other === likeliest ? [likeliest] : [likeliest, other];
    },
  };
}
