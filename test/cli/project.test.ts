import { readdirSync, readFileSync } from "node:fs";
import { parse } from "smol-toml";
import { expect, test } from "vitest";
import { check } from "../../src/cli/check.ts";
import { init } from "../../src/cli/init.ts";
import { projectFiles, TOOLS } from "../../src/cli/project/template.ts";
import { folderWith, printed, SAVED } from "./rig.ts";

const TOML = projectFiles("shop", "https://origin.example.com", "1.0.0")["wrangler.toml"];
const JSONC = `// A comment.\n${JSON.stringify(parse(TOML), null, 2).replace(/\n}$/, ",\n}")}\n`;
const OWN = `${JSON.stringify(parse(TOML).vars.EDGEGATE, null, 2)}\n`;
const FILES = Object.entries({ "wrangler.toml": TOML, "wrangler.jsonc": JSONC, "edgegate.json": OWN });

const checked = (name, text, ...args) => printed(check, "--config", folderWith({ [name]: text })(name), ...args);

test.each(FILES)("%s passes, and a wrong rule in it is named, however it was saved", async (name, text) => {
  for (const [way, save] of Object.entries({ clean: String, ...SAVED })) {
    expect(await checked(name, save(text)), way).toMatch(/is in order, with \d policies\.$/);
    await expect(checked(name, save(text.replace("300/minute", "300/minuet"))), way).rejects.toThrow(
      'policies[0].rules: "300/minuet" has an unknown unit',
    );
  }
});

test.each(FILES)("%s with an origin that Cloudflare cannot reach is refused", async (name, text) => {
  await expect(checked(name, text.replace("origin.example.com", "localhost"))).rejects.toThrow("is on localhost");
});

test.each([
  [{ rules: "$5/day", llm: true }, "has a rule in dollars and no prices"],
  [{ rules: "$5/day", llm: { askForUsage: false } }, "has a rule in dollars and no prices"],
  [{ rules: "$5/day" }, "no request is charged the $"],
  [{ rules: "$5/day", llm: { prices: { "*": { input: 1, output: 4 } } } }, /^.+ is in order/],
  [{ rules: "5/day", tiers: { pro: "50/day" } }, /^.+ is in order/],
])("the check of %j warns only of what cannot come into play", async (policy, expected) => {
  const config = { origin: "demo", policies: [{ name: "api", paths: ["/*"], ...policy }] };
  expect(await checked("edgegate.json", JSON.stringify(config))).toMatch(expected);
});

test("a wrangler file in UTF-16 gets a warning, since wrangler will not read it", async () => {
  expect(await checked("wrangler.toml", SAVED["UTF-16"](TOML))).toContain("Save it as UTF-8");
});

test.each([
  ["wrangler.toml", '[vars]\nEDGEGATE_TOKEN = "s3cret', "not valid TOML at line 2"],
  ["wrangler.json", '{\n"vars": { "EDGEGATE_TOKEN": "s3cret" "x": 1 } }', "not valid JSON at line 2: comma expected"],
  ["wrangler.toml", "# s3cret\n", "is empty"],
  ["wrangler.toml", 'main = "x.js"\nservices = 3', "services: must be an object"],
])("a broken %s is refused without its text", async (name, text, message) => {
  const error = await checked(name, text).catch((thrown) => thrown);
  expect(error.message).toContain(message);
  expect(error.message).not.toContain("s3cret");
});

test("an environment inherits routes, but neither variables nor bindings", async () => {
  const zone = `route = "example.com/*"\n${TOML}\n[env.live]\n`;
  const vars = 'vars.EDGEGATE = { origin = "zone", policies = [] }\n';
  const binding = 'durable_objects.bindings = [{ name = "GATES", class_name = "GateObject" }]';
  const under = (text, env = "live") => checked("wrangler.toml", text, "--env", env);
  await expect(under(zone)).rejects.toThrow("env.live.vars.EDGEGATE: is missing");
  await expect(under(zone + vars)).rejects.toThrow("must bind the class GateObject");
  await expect(under(zone, "lvie")).rejects.toThrow("which has live");
  expect(await under(zone + vars + binding)).toContain("with 0 policies");
});

test("the options of a wrangler command choose what is checked", async () => {
  const file = folderWith({ "wrangler.toml": `${TOML}\n[env.live]\n` })("wrangler.toml");
  const deploy = (...args) => printed(check, "--", "wrangler", "deploy", "--dry-run", `--config=${file}`, ...args);
  await expect(deploy("-e", "live")).rejects.toThrow("env.live.vars.EDGEGATE: is missing");
  await expect(deploy("--domain", "origin.example.com")).rejects.toThrow("the gateway's own address");
});

test("a configuration in code is said to be left unchecked", async () => {
  const toml = TOML.slice(0, TOML.indexOf("[vars.EDGEGATE]"));
  const path = folderWith({ "wrangler.toml": toml, "worker.js": "export default createGateway({ policies });" });
  expect(await printed(check, "--config", path("wrangler.toml"))).toContain("is in code");
});

test("the policies that a new project has in comments pass too", async () => {
  const enabled = TOML.replace(/^# (?=\[\[|(?!routes)\w+ = )/gm, "");
  expect(await checked("wrangler.toml", enabled)).toContain("with 4 policies");
});

test("a new project gets the tools that these tests run on", () => {
  const { devDependencies } = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8"));
  expect(devDependencies).toMatchObject(TOOLS);
});

test.each(["package.json", "worker.js", "wrangler.jsonc"])("init writes nothing beside a %s", async (name) => {
  const path = folderWith({ [name]: "mine" });
  await expect(printed(init, path(), "--origin", "demo")).rejects.toThrow(`${name}: already exists`);
  expect([readdirSync(path()), readFileSync(path(name), "utf8")]).toEqual([[name], "mine"]);
});

test.each([
  [[], "--origin: is missing"],
  [["--origin", "example.com"], 'must be "https://<host>"'],
])("init with %j writes nothing", async (args, message) => {
  const path = folderWith();
  await expect(printed(init, path("new"), ...args)).rejects.toThrow(message);
  expect(readdirSync(path())).toEqual([]);
});
