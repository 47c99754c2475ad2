import { InputError } from "../input/errors.ts";
import { show } from "../input/read.ts";

/** Parses JSON. The parser's own message quotes the text, which may hold a secret, so only its position is kept. */
export function readJson(text: string, field: string, mend: string): unknown {
  try {
    return JSON.parse(text.trim());
  } catch (error) {
    const place = /position \d+/.exec(`${error}`)?.[0];
    throw new InputError(field, `is not valid JSON${place ? ` at ${place}` : ""}. ${mend}`);
  }
}

/** An object that the scan is inside. `values` has the text of each member so far, and `open` the one under way. */
interface Members {
  values: Map<string, string>;
  open?: { name: string; start: number };
}

/** A name to which one object of this valid JSON gives two different values. */
function repeatedName(json: string): string | undefined {
  const around: Members[] = [];
  for (const { 0: token, 1: name, 2: colon, index } of json.matchAll(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}[\],]/g)) {
    const members = around.at(-1);
    if (members && colon) members.open = { name: JSON.parse(name as string), start: index + token.length };
    else if (token === "{" || token === "[") around.push({ values: new Map() });
    else if (members?.open && name === undefined) {
      const value = json.slice(members.open.start, index).trim();
      if ((members.values.get(members.open.name) ?? value) !== value) return members.open.name;
      members.values.set(members.open.name, value);
      members.open = undefined;
    }
    if (token === "}" || token === "]") around.pop();
  }
}

/** Of two members with one name JSON keeps the last, so in a configuration the first would be lost unseen. */
export function refuseRepeats(json: string, field: string): void {
  const name = repeatedName(json);
  if (name !== undefined)
    throw new InputError(field, `has ${show(name)} twice, and only the last would count. Join the two.`);
}

export function readConfigJson(text: string, field: string, mend: string): unknown {
  const value = readJson(text, field, mend);
  refuseRepeats(text, field);
  return value;
}
