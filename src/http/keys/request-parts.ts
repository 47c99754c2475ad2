// The parts that a client writes.
import { expected } from "../../input/read.ts";
import type { Addressing } from "../address.ts";
import { formatIp, parseIp } from "../ip.ts";
import { plainPath } from "../paths.ts";
import { clientKey, HASH, hashed, type Part, safeKey } from "./part.ts";

export type Value = string | number | null | undefined;

/** A longer host is hashed, so that eight parts always fit in a key. */
const MAX_HOST = 100;
/** The name of a header, cookie, parameter or field that holds a client's address. */
const ADDRESS_NAME = /[^a-z](client|remote|real)?(ip|ipv[46]|addr|address)$|forwarded-for$/i;

export const PATH_PART: Part = {
  label: "path",
  of({ url, mayHaveSuffix }) {
    const path = plainPath(url.pathname);
    return hashed(mayHaveSuffix ? path.replace(/([^/])\.[a-z][a-z\d]*$/, "$1") : path);
  },
  plain: plainPath,
  named: async (path) => [await hashed(path)],
  gives: (piece) => HASH.test(piece),
};

const hostPiece = (host: string): string | Promise<string> => (host.length > MAX_HOST ? hashed(host) : host);

export const HOST_PART: Part = {
  label: "host",
  of: ({ host }) => hostPiece(host),
  plain: (text) => URL.parse(`http://${text.trim()}`)?.hostname.replace(/\.$/, "") ?? text,
  named: async (host) => [await hostPiece(host)],
  gives: (piece) => HASH.test(piece) || HOST_PART.plain(piece) === piece,
};

interface ValueSource extends Pick<Part, "label" | "plain"> {
  read(...request: Parameters<Part["of"]>): Value | Promise<Value>;
}

/**
 * A part whose value is hashed, and for which the client's address stands in if it is missing. A value that looks like
 * an address is hashed too, or a client could send another's and use up its limit.
 */
export function valuePart({ label, read, plain }: ValueSource, addressing: Addressing): Part {
  const holdsAddress = ADDRESS_NAME.test(label);
  function pieceOf(value: string): Promise<string> {
    const ip = holdsAddress && parseIp(value);
    return hashed(ip ? formatIp(ip) : value);
  }
  return {
    label,
    plain,
    async of(incoming, args) {
      const value = (await read(incoming, args)) ?? "";
      if (typeof value !== "string" && !Number.isFinite(value)) expected("key", "text, a number or nothing", value);
      return value === "" ? incoming.client.key : pieceOf(`${value}`);
    },
    async named(text) {
      const [asValue, asSender] = [await pieceOf(text), await safeKey(text, addressing)];
      if (!parseIp(text)) return [asSender];
      return holdsAddress ? [asValue, asSender] : [asSender, asValue];
    },
    gives: (piece) => HASH.test(piece) || clientKey(piece, addressing) === piece,
  };
}
