import type { Addressing } from "../../http/address.ts";
import { parseIp } from "../../http/ip.ts";
import { type RequestKey, readRequestKey } from "../../http/keys/index.ts";
import { HASH, type Part } from "../../http/keys/part.ts";
import { HOST_PART } from "../../http/keys/request-parts.ts";
import { expected } from "../../input/read.ts";

/** An operator's key: an address or a value, or one of them for each part. */
type NamedKey = string | string[] | undefined;

/** A policy's key: how requests come by it, and how operators name it. */
export interface KeySource extends Omit<RequestKey, "parts"> {
  /** Such as `["ip", "header:x-api-key"]`; none for a global key. */
  parts: string[];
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

/** An operator's text for each part, which is plain unless it is a hash from the logs. */
function textsOf(key: NamedKey, parts: Part[]): string[] {
  if (parts.length === 0) return [];
  const given = typeof key === "string" ? (splitLogged(key, parts) ?? parts.map(() => key)) : key;
  if (given?.length !== parts.length)
    expected("key", `a string, or a list with one for each of ${parts.map(({ label }) => label).join(", ")}`, key);
  return given.map((text, index) => (HASH.test(text) ? text : (parts[index] as Part).plain(text)));
}

export function readKeySource(value: unknown, field: string, addressing: Addressing): KeySource {
  const { parts, shared, of } = readRequestKey(value ?? "ip", field, addressing);
  const labels = parts.map(({ label }) => label);
  return {
    parts: labels,
    shared,
    of,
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
