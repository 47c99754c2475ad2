// Runs the commands in this process, on files in a folder of the test's own.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { replay } from "../../src/cli/replay.ts";

/** Gives a function from a name to its path in a new folder that holds these files. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "edgegate-cli-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return (name = "") => join(folder, name);
}

/** What a command prints, warnings included. */
export async function printed(command, ...args) {
  const lines = [];
  const spies = ["log", "warn"].map((name) => vi.spyOn(console, name).mockImplementation((text) => lines.push(text)));
  try {
    await command.run(args);
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
  return lines.join("\n");
}

/** The report on a log, under rules as text, one policy, or a whole configuration. */
export async function reportOn(log, limits = "3/minute") {
  const policy = { name: "site", paths: ["/*"], ...limits };
  const config = limits.policies ? limits : { policies: [policy] };
  const path = folderWith({ "access.log": log, "edgegate.json": JSON.stringify({ origin: "demo", ...config }) });
  const chosen = typeof limits === "string" ? ["--rules", limits] : ["--config", path("edgegate.json")];
  const output = await printed(replay, path("access.log"), ...chosen, "--json");
  return JSON.parse(output.slice(output.indexOf("{\n")));
}

const utf16 = (text) => Buffer.from(text, "utf16le");

/** Ways in which people save a text. */
export const SAVED = {
  "a byte-order mark": (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "blank lines": (text) => `\n \n${text.replaceAll("\n", "\n\n")}`,
  "no last line end": (text) => text.trimEnd(),
  "UTF-16": (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "UTF-16 with no mark": utf16,
  "big-endian UTF-16": (text) => utf16(`\ufeff${text}`).swap16(),
};
