import type { Addressing, Client } from "../http/address.ts";
import type { Incoming } from "../http/incoming.ts";
import { type KeyPart, readRequestKey } from "../http/keys/index.ts";
import { InputError } from "../input/errors.ts";
import { readText, show } from "../input/read.ts";
import { warnOnce } from "../input/warn.ts";
import { sha256 } from "../stores/digest.ts";
import { MAX_KEY } from "../stores/store.ts";
import { andThen, type Eventually, type From, optionFor } from "../support/eventually.ts";

type GivenKey = string | number | null | undefined;

/** A list of the gateway's parts, such as `["network"]`; a function; or a string, which is one key for all requests. */
export type KeyOption<Args extends unknown[]> = string | readonly KeyPart<Args>[] | From<Args, GivenKey>;

export interface KeyReader<Args> {
  /** Whether it is a list in which no part tells clients apart. */
  shared: boolean;
  /** A limiter that is not `enabled` needs no address. */
  of(incoming: Incoming, args: Args, enabled: boolean): Eventually<string>;
}

const UNKNOWN = "unknown";
const PART_NAME = /^\s*((ip|network|asn|country|path|host)\s*$|(network|header|cookie|query|body)s?\s*:)/i;

/** Whether a key option is a list with a part from the request's body. */
function readsBody(option: unknown): boolean {
  return Array.isArray(option) && option.some((part) => typeof part === "string" && /^\s*body\s*:/i.test(part));
}

function keyOf(given: GivenKey, client: Client, enabled: boolean): Eventually<string> {
  if (typeof given === "number" && Number.isFinite(given)) return `${given}`;
  if (!given) return enabled ? client.key : UNKNOWN;
  // A key that the client wrote may be of any length.
  return (given as string).length > MAX_KEY ? sha256(given as string) : (given as string);
}

function listReader<Args extends unknown[]>(list: unknown, field: string, addressing: Addressing): KeyReader<Args> {
  const { shared, of } = readRequestKey(list, field, addressing);
  const needsBody = readsBody(list);
  return {
    shared,
    of(incoming, args, enabled) {
      if (!enabled) return UNKNOWN;
      if (!(needsBody && incoming.request.bodyUsed)) return of(incoming, args);
      throw new InputError(field, "has a part from a body that was read already. Put the limit before what reads it.");
    },
  };
}

/** Reads an option that names a request's key. Where it gives nothing, the client's address does. */
export function readKeyOption<Args extends unknown[]>(
  option: KeyOption<Args> | undefined,
  field: string,
  addressing: Addressing,
): KeyReader<Args> {
  if (Array.isArray(option)) return listReader(option, field, addressing);
  if (option !== undefined && typeof option !== "function" && PART_NAME.test(readText(option, field, MAX_KEY))) {
    const text = show(option);
    warnOnce(`${field}: the string ${text} is one fixed key, which all clients share. For the part, write [${text}].`);
  }
  const single = option as GivenKey | From<Args, GivenKey>;
  return {
    shared: false,
    of: ({ client }, args, enabled) => andThen(optionFor(single, args), (given) => keyOf(given, client, enabled)),
  };
}
