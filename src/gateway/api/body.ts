import * as v from "valibot";
import { declaredLength } from "../../http/body/pipe.ts";
import { readAtMost } from "../../http/body/read.ts";
import { readDuration } from "../../input/duration.ts";
import { InputError } from "../../input/errors.ts";
import { show } from "../../input/read.ts";
import { isUnits, readUnits } from "../../limiter/cost.ts";
import { readRules } from "../../rules/rule-set.ts";
import { readJson } from "../json.ts";

function explain(issue: v.BaseIssue<unknown>, schema: v.GenericSchema): InputError {
  const keys = issue.path?.map(({ key }) => key) ?? [];
  const place = (path: unknown[]): string =>
    path
      .map((key) => (typeof key === "number" ? `[${key}]` : `.${key}`))
      .join("")
      .slice(1) || "body";
  if (issue.type !== "strict_object") return new InputError(place(keys), issue.message);
  if (issue.expected === "never") {
    const known = keys.length === 1 && "entries" in schema ? Object.keys(schema.entries as object) : undefined;
    const mend = known ? `Use ${known.join(", ")}.` : "Leave it out.";
    return new InputError(place(keys.slice(0, -1)), `has an unknown field ${show(keys.at(-1))}. ${mend}`);
  }
  if (issue.input !== undefined) return new InputError(place(keys), "must be a JSON object.");
  const mend = keys[0] === "receipt" ? "Give the receipt from the decision of limit, as it is." : "Add it.";
  return new InputError(place(keys), `is missing. ${mend}`);
}

/** A request's body; nothing if it is over `maxBytes`. */
export async function bytesOf({ body, headers }: Request, maxBytes: number): Promise<Uint8Array | undefined> {
  if ((declaredLength(headers) ?? 0) > maxBytes) return;
  const { bytes, whole } = await readAtMost(body, maxBytes).catch(() => {
    throw new InputError("body", "broke off. Send it again.");
  });
  return whole ? bytes : undefined;
}

/** Bytes that are not UTF-8 would all become one character, and so join different keys. */
function decode(bytes: Uint8Array): string {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    throw new InputError("body", "is not UTF-8. Send JSON in that encoding.");
  }
}

/** Checks a request's body. An error names the field, and quotes no key. */
export function readBody<Schema extends v.GenericSchema>(bytes: Uint8Array, schema: Schema): v.InferOutput<Schema> {
  const body = readJson(decode(bytes), "body", "Send one JSON object.");
  if (Array.isArray(body)) throw new InputError("body", "must be a JSON object.");
  const parsed = v.safeParse(schema, body, { abortEarly: true });
  if (parsed.success) return parsed.output;
  const [issue] = parsed.issues;
  const field = issue.path?.[0].key;
  // The readers of rules, units and durations know better than their schemas what was meant.
  if (issue.type === "union" && field === "rules") readRules(issue.input, "rules");
  if (issue.type === "union" && field === "cost" && isUnits(issue.input)) readUnits(issue.input, "cost");
  if (issue.type === "string" && (field === "duration" || field === "for")) readDuration(issue.input, field);
  throw explain(issue, schema);
}
