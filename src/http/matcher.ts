import { InputError } from "../input/errors.ts";
import { expected, readList, readObject, show } from "../input/read.ts";
import { TOKEN } from "./incoming.ts";
import { anyPattern } from "./patterns.ts";

/**
 * A request can often be read in several ways. A condition that brings a limit holds if `any` reading meets it, and one
 * that lifts a limit only if `every` reading does. So no spelling is a way round.
 */
export type Bias = "any" | "every";

/** For each name: `true` if it must be present, `false` if absent, or patterns with `*`, matched in any case. */
export type ValuePatterns = Readonly<Record<string, boolean | string | number | readonly (string | number)[]>>;

type Test<Subject> = (subject: Subject) => boolean;
type FieldReaders<Subject> = Record<string, (value: unknown, field: string, bias: Bias) => Test<Subject>>;

const MAX_CONDITIONS = 100;
const MAX_NAMES = 32;
const MAX_PATTERNS = 1000;

/** An empty list would match nothing or everything, and either would surprise someone. */
export function refuseEmpty(value: unknown, field: string): void {
  if (Object(value) === value && Object.values(value as object).every((item) => item === undefined))
    throw new InputError(field, "is empty. Leave it out, or fill it.");
}

function readPattern(value: unknown, field: string): string {
  const text = typeof value === "string" || typeof value === "number" ? `${value}`.trim() : "";
  // The value is not shown, since it may be a secret.
  if (text === "" || text.length > 1000)
    throw new InputError(field, 'must be true, false, or a pattern of 1 to 1000 characters such as "*bot*".');
  if (/^(~\*|\^|\.\*.*\.\*$|\(.*\|.*\)$|\/[^/*]+\/i$)/.test(text))
    throw new InputError(field, 'is a regular expression. Only * stands for anything: write ["*bot*", "*spider*"].');
  return text.toLowerCase();
}

/** `blanksCount` says whether a name with an empty value is surely present. If not, origins take it either way. */
function readValueTest(value: unknown, field: string, bias: Bias, blanksCount: boolean): Test<string[]> {
  const holds = (values: string[], test: Test<string>): boolean =>
    bias === "any" ? values.some(test) : values.length > 0 && values.every(test);
  if (value === true) return (values) => holds(values, (text) => text !== "" || blanksCount || bias === "any");
  if (value === false) return (values) => values.length === 0 || (bias === "any" && values.includes(""));
  refuseEmpty(value, field);
  const matches = anyPattern(readList(value, field, MAX_PATTERNS, readPattern));
  return (values) => holds(values, (text) => matches(text.toLowerCase()));
}

/** Reads `ValuePatterns`. `valuesOf` gives all the values that a subject has for a name. */
export function readNamedValues<Subject>(
  value: unknown,
  field: string,
  bias: Bias,
  kind: "header" | "cookie" | "parameter",
  valuesOf: (subject: Subject, name: string) => string[],
): Test<Subject> {
  if (typeof value !== "object" || Array.isArray(value))
    throw new InputError(field, `must be a table from each ${kind}'s name to true, false or a pattern.`);
  const entries = Object.entries(readObject(value, field));
  if (entries.length > MAX_NAMES) expected(field, `at most ${MAX_NAMES} names`, entries.length);
  const tests = entries.map(([typed, wanted]): Test<Subject> => {
    const name = typed.trim();
    if (name === "" || name.length > 200 || (kind !== "parameter" && !TOKEN.test(name)))
      throw new InputError(field, `has ${show(name.replace(/([:=]).*/s, "$1…"))}, which is no ${kind}'s name.`);
    const test = readValueTest(wanted, `${field}.${name}`, bias, kind === "parameter");
    return (subject) => test(valuesOf(subject, name));
  });
  return (subject) => tests.every((test) => test(subject));
}

/** Reads one condition or a list. A condition holds if all its fields do, and a list if any of its conditions does. */
export function readConditionList<Subject>(
  value: unknown,
  field: string,
  bias: Bias,
  readers: FieldReaders<Subject>,
): Test<Subject> {
  const conditions = readList(value, field, MAX_CONDITIONS, (item, at) => {
    const given = readObject(item, at, Object.keys(readers));
    const fields = Object.entries(readers).filter(([name]) => given[name] !== undefined);
    if (fields.length === 0)
      throw new InputError(at, `is empty. Give some of the fields ${Object.keys(readers).join(", ")}.`);
    return fields.map(([name, read]) => {
      refuseEmpty(given[name], `${at}.${name}`);
      return read(given[name], `${at}.${name}`, bias);
    });
  });
  return (subject) => conditions.some((tests) => tests.every((test) => test(subject)));
}
