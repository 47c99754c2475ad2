// Serves the gateway under `wrangler dev`, with development tokens that no file holds and so no deployment has.
import { existsSync, readFileSync } from "node:fs";
import { readProject } from "../src/cli/project/configuration.ts";
import { checkDevelopment } from "../src/cli/project/deployment.ts";
import { runWrangler, valuesOf } from "../src/cli/project/wrangler.ts";

const passed = process.argv.slice(2);

function checkedWrangler() {
  try {
    const project = readProject(passed);
    checkDevelopment(project);
    if (!project.wrangler) throw new Error(`${project.file} is no wrangler file.`);
    return project.wrangler;
  } catch (error) {
    console.error(`The configuration is wrong. ${(error as Error).message}`);
    return process.exit(1);
  }
}

const { dev, vars } = checkedWrangler();
const port = `${dev.port ?? 8787}`;
const ownSettings = [".dev.vars", ".env"].filter(existsSync).map((file) => readFileSync(file, "utf8"));
// Where other machines can reach the server, a token that anyone can read in the README will not do.
const local = /^(localhost|127\.0\.0\.1|::1)$/.test(`${dev.ip ?? "localhost"}`);
const suffix =
  local && !passed.some((argument) => /^(--remote|-r|--tunnel)\b/.test(argument)) ? "" : `-${crypto.randomUUID()}`;

const args = valuesOf(passed, "--port").length > 0 ? [] : ["--port", port];
console.log(`\n  Gateway  http://localhost:${port}/\n  Console  http://localhost:${port}/_edgegate/`);
for (const [name, token] of Object.entries({ EDGEGATE_TOKEN: "dev-token", EDGEGATE_ADMIN_TOKEN: "dev-admin-token" })) {
  const set = new RegExp(`^\\s*(export\\s+)?${name}\\s*[=:]`, "m");
  const own = name in vars || [...ownSettings, ...valuesOf(passed, "--var")].some((text) => set.test(text));
  if (!own) args.push("--var", `${name}:${token}${suffix}`);
  console.log(`  ${name}: ${own ? "your own" : token + suffix}`);
}
console.log();
runWrangler(["dev", ...passed, ...args], {
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_HIDE_BANNER: "true",
});
