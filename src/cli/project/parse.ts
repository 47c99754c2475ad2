// The parsers' own messages quote the text, which may hold a secret, so only the kind of mistake and its line are kept.
import { type ParseError, parse as parseWithComments, printParseErrorCode, stripComments } from "jsonc-parser";
import { parse as parseTables, TomlError } from "smol-toml";
import { refuseRepeats } from "../../gateway/json.ts";
import { InputError } from "../../input/errors.ts";

const MAX_TEXT = 2_000_000;

export function parseJsonc(text: string, field: string): unknown {
  const errors: ParseError[] = [];
  const value = parseWithComments(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (!first) {
    refuseRepeats(stripComments(text), field);
    return value;
  }
  const problem = printParseErrorCode(first.error).replace(/\B[A-Z]/g, " $&");
  const line = text.slice(0, first.offset).split("\n").length;
  throw new InputError(field, `is not valid JSON at line ${line}: ${problem.toLowerCase()}.`);
}

function parseToml(text: string, file: string): unknown {
  try {
    return parseTables(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const problem = error.message.split("\n", 1)[0]?.replace("Invalid TOML document: ", "");
    throw new InputError(file, `is not valid TOML at line ${error.line}: ${problem}.`);
  }
}

/** Reads TOML or JSONC, by the file's name or else by how the text starts. */
export function parseConfiguration(text: string, file: string): unknown {
  if (text.length > MAX_TEXT) throw new InputError(file, "is over 2 MB, and so is no configuration.");
  const isJson = /\.jsonc?$/i.test(file) || (!/\.toml$/i.test(file) && /^\s*[{/]/.test(text));
  return isJson ? parseJsonc(text, file) : parseToml(text, file);
}
