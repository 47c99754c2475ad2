import type { Addressing } from "../../http/address.ts";
import type { Incoming } from "../../http/incoming.ts";
import { parseIp } from "../../http/ip.ts";
import { UNUSUAL_SCHEME } from "../../http/keys/claims.ts";
import { joinedKey, type RequestKey, readRequestKey } from "../../http/keys/index.ts";
import { HASH, type Part } from "../../http/keys/part.ts";
import { HOST_PART } from "../../http/keys/request-parts.ts";
import { expected } from "../../input/read.ts";

/** An operator's key: an address or a value, or one of them for each part. */
export type NamedKey = string | string[] | undefined;

/** A policy's key: how requests come by it, and how operators name it. */
export interface KeySource extends Omit<RequestKey, "parts"> {
  /** Such as `["ip", "header:x-api-key"]`; none for a global key. */
  parts: string[];
  /** The key that earlier versions gave a request, if its credential's scheme makes that another. */
  wholeOf(incoming: Incoming): Promise<string> | undefined;
  /** The same for an operator's key. */
  wholeNamed(key: NamedKey): Promise<string | undefined>;
  /** Whether each part can give its piece of a key, as the logs show it. */
  gives(key: string): boolean;
  /** An operator's text for each part, as it was typed. */
  split(key: NamedKey): string[];
  /** What an operator's key says of each part. */
  valuesOf(key: NamedKey): Map<string, string>;
  /** The keys of the gates that an operator's key may mean, the likeliest first. */
  named(key: NamedKey): Promise<[string, ...string[]]>;
}

/** The logs show a key's parts with a space between them. */
function splitLogged(key: string, parts: Part[]): string[] | undefined {
  const pieces = key.split(" ");
  const isPiece = (piece: string, index: number): boolean =>
    HASH.test(piece) ||
    parts[index] === HOST_PART ||
    Boolean(parts[index]?.gives(piece)) ||
    parseIp(piece.replace(/\/\d+$/, "")) !== undefined;
  return pieces.length === parts.length && (/#[\da-f]{32}/.test(key) || pieces.every(isPiece)) ? pieces : undefined;
}

function split(key: NamedKey, parts: Part[]): string[] {
  if (parts.length === 0) return [];
  const given = typeof key === "string" ? (splitLogged(key, parts) ?? parts.map(() => key)) : key;
  if (given?.length !== parts.length)
    expected("key", `a string, or a list with one for each of ${parts.map(({ label }) => label).join(", ")}`, key);
  return given;
}

/** Each part with an operator's text for it, which is plain unless it is a hash from the logs. */
function textsOf(key: NamedKey, parts: Part[]): [Part, string][] {
  return split(key, parts).map((text, index) => {
    const part = parts[index] as Part;
    return [part, HASH.test(text) ? text : part.plain(text)];
  });
}

async function named(key: NamedKey, parts: Part[]): Promise<[string, ...string[]]> {
  const choices = await Promise.all(
    textsOf(key, parts).map(([part, text]) => (HASH.test(text) ? [text] : part.named(text))),
  );
  const likeliest = choices.map((pieces) => pieces[0]).join(" ") || "global";
  const other = choices.map((pieces) => pieces.at(-1)).join(" ") || "global";
  return other === likeliest ? [likeliest] : [likeliest, other];
}

function gives(key: string, parts: Part[]): boolean {
  if (parts.length === 0) return key === "global";
  const pieces = key.split(" ");
  return pieces.length === parts.length && parts.every((part, index) => part.gives(pieces[index] as string));
}

export function readKeySource(value: unknown, field: string, addressing: Addressing): KeySource {
  const { parts, shared, of } = readRequestKey(value ?? "ip", field, addressing);
  const hasWhole = parts.some(({ whole }) => whole);
  const wholeParts = parts.map((part) => part.whole ?? part);
  const isUnusual = (text: string | null): boolean => UNUSUAL_SCHEME.test(text ?? "");
  return {
    parts: parts.map(({ label }) => label),
    shared,
    of,
    wholeOf: (incoming) =>
      hasWhole && isUnusual(incoming.request.headers.get("authorization"))
        ? joinedKey(wholeParts, incoming)
        : undefined,
    wholeNamed: async (key) =>
      hasWhole && split(key, parts).some(isUnusual) ? (await named(key, wholeParts))[0] : undefined,
    gives: (key) => gives(key, parts),
    split: (key) => split(key, parts),
    valuesOf: (key) =>
      new Map([...textsOf(key, parts), ...textsOf(key, wholeParts)].map(([{ label }, text]) => [label, text])),
    named: (key) => named(key, parts),
  };
}
