import { InputError } from "../input/errors.ts";

/** Parses JSON. The parser's own message quotes the text, which may hold a secret, so only its position is kept. */
export function readJson(text: string, field: string, mend: string): unknown {
  try {
    return JSON.parse(text.trim());
  } catch (error) {
    const place = /position \d+/.exec(`${error}`)?.[0];
    throw new InputError(field, `is not valid JSON${place ? ` at ${place}` : ""}. ${mend}`);
  }
}
