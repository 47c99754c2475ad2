import { InputError, underField } from "../input/errors.ts";
import { expected, readObject, readText, unquote } from "../input/read.ts";
import { type LimiterOptions, POLICY_FIELDS, readSettings } from "./options.ts";

/** A value as a variable holds it: as text, unless a Worker's configuration gave it another type. */
function readValue(value: unknown, option: string, variable: string): unknown {
  if (typeof value !== "string") return value;
  const text = unquote(value);
  if (option === "name") return text;
  if (option === "timeoutMs") return /^\d+$/.test(text) ? Number(text) : text;
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  if (/^(false|no|off|0)$/i.test(text)) return false;
  try {
    return /^[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    throw new InputError(variable, "is not valid JSON. Put each name and text in double quotes.");
  }
}

/**
 * A limiter's options from variables such as `RATE_LIMIT_RULES` and `RATE_LIMIT_ON_STORE_ERROR`, over `defaults`. Any
 * other variable with the prefix is refused, and so is a limiter without rules, since a typing mistake would
 * otherwise switch the limit off.
 *
 * @example
 * const limiter = new Limiter(optionsFromEnv(process.env, { name: "api", rules: "100/minute" }));
 */
export function optionsFromEnv(env: object, defaults: LimiterOptions = {}, prefix = "RATE_LIMIT_"): LimiterOptions {
  const start = readText(prefix, "prefix", 100).toUpperCase().replace(/_?$/, "_");
  const variableOf = (option: string): string => start + option.replace(/[A-Z]/g, "_$&").toUpperCase();
  const known = [...POLICY_FIELDS, "onStoreError", "timeoutMs"];
  const found: Record<string, unknown> = {};
  for (const [variable, value] of Object.entries(readObject(env, "env"))) {
    const isBlank = value === undefined || (typeof value === "string" && unquote(value) === "");
    if (isBlank || !variable.toUpperCase().startsWith(start)) continue;
    const option = known.find((name) => variableOf(name) === variable.toUpperCase());
    if (!option) throw new InputError(variable, `is no option. Use ${known.map(variableOf).join(", ")}.`);
    found[option] = readValue(value, option, variable);
  }
  const options: LimiterOptions = { ...readObject(defaults, "defaults"), ...found };
  if (options.rules === undefined && options.enabled !== false)
    expected(variableOf("rules"), 'a rule such as "100/minute"', undefined);
  try {
    readSettings(options);
  } catch (error) {
    const option = (error instanceof InputError && /^\w+/.exec(error.field)?.[0]) || "";
    if (!(option in found)) throw error;
    throw underField((error as InputError).field.replace(option, variableOf(option)), error as InputError);
  }
  return options;
}
