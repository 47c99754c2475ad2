import { parseCountry } from "../../http/groups.ts";
import type { Incoming } from "../../http/incoming.ts";
import { type Ip, parseIp } from "../../http/ip.ts";
import { readClaim } from "../../http/keys/claims.ts";
import { HASH } from "../../http/keys/part.ts";
import { rangeSearch, readRange } from "../../http/ranges.ts";
import { InputError } from "../../input/errors.ts";
import { expected, readChoice, readFlag, readObject, readText, show } from "../../input/read.ts";
import { sha256 } from "../../stores/digest.ts";

/** Chooses a request's tier or priority: a fixed name, a look-up or, in code, a function. */
export type SelectorConfig =
  | string
  | ((request: Request) => Choice)
  | {
      /** `"country"`, `"ip"`, `"header:<name>"`, `"cookie:<name>"` or `"query:<name>"`. */
      from: string;
      /** From a country code, a range or `"sha256:<hex>"` of a secret, to a name. Without it the value is the name. */
      map?: Record<string, string>;
      /** Needed to go by a value that any client could send. */
      trustClient?: boolean;
      /** For a request that matches nothing. */
      default?: string;
    };

type Choice = string | undefined | Promise<string | undefined>;

export interface Selector {
  /** The names that it can choose. */
  names: string[];
  of(incoming: Incoming): Choice;
  /** The same choice for an API call, as far as the values of its key's parts tell. */
  named(values: Map<string, string>): Choice;
}

const DIGEST = /^sha256:[\da-f]{64}$/;
const plain = (text: string): string => text.trim().toLowerCase();

function readLookUp(given: Record<string, unknown>, field: string, names: string[]): Selector {
  const from = readText(given.from, `${field}.from`, 300);
  const entries = Object.entries(
    readObject(given.map ?? Object.fromEntries(names.map((name) => [name, name])), `${field}.map`),
  );
  // The keys of the map may be secrets, so errors give their place only.
  const pairs = entries.map(
    ([value, name], index) => [plain(value), readChoice(name, `${field}.map[${index}]`, names)] as const,
  );
  const table = new Map(pairs);
  const mapped = [...table.values()];
  if (plain(from) === "country") {
    const odd = [...table.keys()].find((code) => !parseCountry(code));
    if (odd !== undefined)
      throw new InputError(`${field}.map`, `needs country codes such as "US" or "GB" as its keys, not ${show(odd)}.`);
    return { names: mapped, of: ({ country }) => table.get(country ?? ""), named: () => undefined };
  }
  if (plain(from) === "ip") {
    const search = rangeSearch(pairs.map(([range], index) => readRange(range, `${field}.map[${index}]`)));
    const choose = (ip: Ip | undefined): Choice => pairs[search(ip)]?.[1];
    return {
      names: mapped,
      of: ({ client }) => choose(client.ip),
      named: (values) => choose(parseIp(values.get("ip") ?? "")),
    };
  }
  const claim =
    readClaim(from) ??
    expected(`${field}.from`, '"country", "ip", "header:<name>", "cookie:<name>" or "query:<name>"', from);
  const digests = pairs.filter(([value]) => DIGEST.test(value)).length;
  if (!readFlag(given.trustClient, `${field}.trustClient`, false) && digests < pairs.length) {
    throw new InputError(
      field,
      `any client could claim this through ${claim.label}. Map "sha256:<hex>" digests of secret values, ` +
        "or set trustClient = true if a proxy of your own sets it.",
    );
  }
  const choose = async (value: string | undefined): Promise<string | undefined> => {
    // Whoever has seen a digest must not be able to send it in place of the secret.
    if (value === undefined || DIGEST.test(plain(value))) return;
    return table.get(plain(value)) ?? (digests > 0 ? table.get(`sha256:${await sha256(value)}`) : undefined);
  };
  /** An operator may give a key as the logs show it, which is the start of its digest. */
  const chooseNamed = (value: string | undefined): Choice =>
    value && HASH.test(value)
      ? pairs.find(([digest]) => digest.startsWith(`sha256:${value.slice(1)}`))?.[1]
      : choose(value);
  const { whole } = claim;
  // A map may have been written for a credential with its scheme.
  const chooseWhole = (value: string | undefined, bare: string | undefined): Choice =>
    value === bare ? undefined : choose(value);
  return {
    names: mapped,
    async of(incoming) {
      const value = claim.read(incoming);
      return (await choose(value)) ?? (whole && chooseWhole(whole.read(incoming), value));
    },
    async named(values) {
      const value = values.get(claim.label);
      return (await chooseNamed(value)) ?? (whole && chooseWhole(values.get(whole.label), value));
    },
  };
}

/** Reads how to choose among `names`. A request that matches none of them gets `otherwise`. */
export function readSelector(value: unknown, field: string, names: string[], otherwise?: string): Selector {
  if (typeof value === "function")
    return { names, of: async ({ request }) => (await value(request)) ?? otherwise, named: () => otherwise };
  if (typeof value === "string" && !names.includes(value) && (readClaim(value) || /^(country|ip)$/.test(plain(value))))
    throw new InputError(field, `names a source. Write it as { from = ${show(value)}, map = { ... } }.`);
  if (typeof value === "string" || value === undefined) {
    const name = value === undefined ? otherwise : readChoice(value, field, names);
    return { names: name ? [name] : [], of: () => name, named: () => name };
  }
  const given = readObject(value, field, ["from", "map", "trustClient", "default"]);
  if (names.length === 0)
    throw new InputError(field, "has nothing to choose from. Add tiers or priorities to the policy.");
  const lookUp = readLookUp(given, field, names);
  const fallback = given.default === undefined ? otherwise : readChoice(given.default, `${field}.default`, names);
  return {
    names: fallback ? [...lookUp.names, fallback] : lookUp.names,
    of: async (incoming) => (await lookUp.of(incoming)) ?? fallback,
    named: async (values) => (await lookUp.named(values)) ?? fallback,
  };
}
