import { InputError } from "../input/errors.ts";

// The largest gate lists 3,000,000 frames, which is 6 MB of JSON, or 36 MB when indented by four with CRLF.
// What parsing takes from a Worker's 128 MB depends on the values and not on the spaces between them.
const MAX_TEXT = 40_000_000;
const MAX_CONTENT = 8_000_000;
/** Brackets and quotes. A snapshot has a few dozen, and each may stand for an object many times its size. */
const MAX_MARKS = 10_000;

function fits(text: string): boolean {
  if (text.length > MAX_TEXT) return false;
  let content = 0;
  let marks = 0;
  for (let n = 0; n < text.length; n++) {
    const character = text[n] as string;
    if (character <= " ") continue;
    if (character === "{" || character === "[" || character === '"') marks++;
    if (++content > MAX_CONTENT || marks > MAX_MARKS) return false;
  }
  return true;
}

export function parseSnapshot(text: string): unknown {
  if (!fits(text)) {
    throw new InputError(
      "snapshot",
      "is larger than any gate's: over 8 MB (40 MB with indentation), or over 10,000 brackets and quotes.",
    );
  }
  try {
    return JSON.parse(text.trim());
  } catch {
    // The parser's message quotes the text, and old files hold Redis credentials.
    throw new InputError("snapshot", "must be JSON, as snapshot() or call-gate's to_file writes it.");
  }
}
