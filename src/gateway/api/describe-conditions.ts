import type { RequestCondition } from "../../http/conditions.ts";
import type { ResponseCondition } from "../../http/enforce/charging.ts";
import type { ValuePatterns } from "../../http/matcher.ts";

type Condition = RequestCondition & ResponseCondition;

const MAX_SHOWN = 8;
/** A pattern for one of these may be a secret, which the holder of the ordinary token must not learn. */
const OPEN_HEADERS = /^(user-agent|accept.*|content-type|origin|referer|location|sec-.*)$/i;

function anyOf(value: unknown): string {
  const items = [value].flat();
  const shown = items.slice(0, MAX_SHOWN).join(" or ");
  return items.length > MAX_SHOWN ? `${shown} or one of ${items.length - MAX_SHOWN} more` : shown;
}

function describeValues(kind: string, patterns: ValuePatterns = {}): string[] {
  return Object.entries(patterns).map(([name, wanted]) => {
    const subject = `the ${name} ${kind}`;
    if (typeof wanted === "boolean") return `${subject} is ${wanted ? "present" : "absent"}`;
    const open = kind === "header" && OPEN_HEADERS.test(name);
    return `${subject} matches ${open ? anyOf([wanted].flat().map((text) => `"${text}"`)) : "a configured value"}`;
  });
}

function describeCondition(condition: Condition): string {
  const { methods, paths, hosts, ips, countries, asns, verifiedBot, status, headers, cookies, query } = condition;
  const lists = Object.entries({
    method: methods,
    path: paths,
    host: hosts,
    address: ips,
    country: countries,
    ASN: asns,
    status,
  });
  return [
    ...lists.flatMap(([name, value]) => (value === undefined ? [] : `the ${name} is ${anyOf(value)}`)),
    ...(verifiedBot === undefined ? [] : [`the client is ${verifiedBot ? "a" : "no"} verified bot`]),
    ...describeValues("header", headers),
    ...describeValues("cookie", cookies),
    ...describeValues("query parameter", query),
  ].join(" and ");
}

/** A `when`, `except` or `success` as a clause that can follow "if". It is empty for an empty list. */
export function describeConditions(given: object | undefined): string {
  if (typeof given === "function") return "a function in the code says so";
  return ([given ?? []].flat() as Condition[]).map(describeCondition).join(", or if ");
}
