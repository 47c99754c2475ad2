import { expected, readList, visible } from "../../input/read.ts";
import type { Addressing } from "../address.ts";
import { bodyField, plainField } from "../body-fields.ts";
import type { Incoming } from "../incoming.ts";
import { readClaim } from "./claims.ts";
import { addressPart, asnPart, countryPart, readNetworkPart } from "./client-parts.ts";
import type { Part } from "./part.ts";
import { HOST_PART, PATH_PART, type Value, valuePart } from "./request-parts.ts";

/**
 * `"ip"`, `"network"`, `"network:16,32"`, `"asn"`, `"country"`, `"global"`, `"path"`, `"host"`, `"header:<name>"`,
 * `"cookie:<name>"`, `"query:<name>"`, `"body:<field>"`, or a function.
 */
export type KeyPart<Args extends unknown[] = [request: Request]> = string | ((...args: Args) => Value | Promise<Value>);

/** How a request's key is made. */
export interface RequestKey {
  /** None for a global key. */
  parts: Part[];
  /** Whether no part tells clients apart. */
  shared: boolean;
  /** The parts' pieces, with a space between them. */
  of: Part["of"];
}

const MAX_PARTS = 8;
const CHOICES =
  '"ip", "network", "asn", "country", "global", "path", "host", "header:<name>", "cookie:<name>", "query:<name>" or ' +
  '"body:<field>"';

function readPart(item: unknown, field: string, addressing: Addressing): Part | [] {
  if (typeof item === "function") {
    const read = ({ request }: Incoming, args: unknown[] = [request]): Value => item(...args);
    return valuePart({ label: "function", read, plain: String }, addressing);
  }
  const text = typeof item === "string" ? visible(item).trim() : "";
  const word = text.toLowerCase();
  if (word === "global") return [];
  if (word === "ip") return addressPart(addressing);
  if (word === "asn") return asnPart(addressing);
  if (word === "country") return countryPart(addressing);
  if (word === "path") return PATH_PART;
  if (word === "host") return HOST_PART;
  const name = /^body\s*:\s*([^\s,.[\]][^\s,]{0,199})$/i.exec(text)?.[1];
  if (name)
    return valuePart(
      { label: `body:${name}`, read: (incoming) => bodyField(incoming, name), plain: plainField },
      addressing,
    );
  const claim = readClaim(text);
  if (claim) return { ...valuePart(claim, addressing), whole: claim.whole && valuePart(claim.whole, addressing) };
  return readNetworkPart(word, field, addressing) ?? expected(field, CHOICES, item);
}

export async function joinedKey(parts: Part[], incoming: Incoming, args?: unknown[]): Promise<string> {
  const pieces: string[] = [];
  for (const part of parts) pieces.push(await part.of(incoming, args));
  return pieces.join(" ");
}

/** Reads one part, or a list of them. */
export function readRequestKey(value: unknown, field: string, addressing: Addressing): RequestKey {
  const listed = readList(value, field, MAX_PARTS, (item, at) => readPart(item, at, addressing));
  if (listed.length === 0) expected(field, 'at least one part, such as "ip"', undefined);
  const parts = listed.flat();
  return {
    parts,
    shared: parts.every((part) => part === PATH_PART || part === HOST_PART),
    of: parts.length > 1 ? (incoming, args) => joinedKey(parts, incoming, args) : (parts[0]?.of ?? (() => "global")),
  };
}
