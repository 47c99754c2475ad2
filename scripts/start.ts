// Serves the gateway under `wrangler dev`, with development tokens that no file holds and so no deployment has.
import { existsSync, readFileSync } from "node:fs";
import { InputError } from "../src/input/errors.ts";
import { checkConfiguration } from "./configuration.ts";
import { passed, runWrangler, valuesOf } from "./wrangler.ts";

const { dev, vars } = checkConfiguration((wrangler, gateway) => {
  const routed =
    wrangler.route ?? wrangler.routes?.[0] ?? wrangler.dev.host ?? valuesOf("--host", "--local-upstream")[0];
  // Locally the request's own host is the gateway, which would then call itself without end.
  if (gateway?.origin?.kind === "zone" && !routed)
    throw new InputError("origin", '"zone" needs a route. Add one, or pass --host <name>.');
});
const port = valuesOf("--port")[0] ?? `${dev.port ?? 8787}`;
const ownSettings = [".dev.vars", ".env"].filter(existsSync).map((file) => readFileSync(file, "utf8"));
// Where other machines can reach the server, a token that anyone can read in the README will not do.
const local = /^(localhost|127\.0\.0\.1|::1)$/.test(valuesOf("--ip")[0] ?? dev.ip ?? "localhost");
const suffix =
  local && !passed.some((argument) => /^(--remote|-r|--tunnel)\b/.test(argument)) ? "" : `-${crypto.randomUUID()}`;

const args = valuesOf("--port").length > 0 ? [] : ["--port", port];
console.log(`\n  Gateway  http://localhost:${port}/\n  Console  http://localhost:${port}/_edgegate/`);
for (const [name, token] of Object.entries({ EDGEGATE_TOKEN: "dev-token", EDGEGATE_ADMIN_TOKEN: "dev-admin-token" })) {
  const set = new RegExp(`^\\s*(export\\s+)?${name}\\s*[=:]`, "m");
  const own = name in vars || [...ownSettings, ...valuesOf("--var")].some((text) => set.test(text));
  if (!own) args.push("--var", `${name}:${token}${suffix}`);
  console.log(`  ${name}: ${own ? "your own" : token + suffix}`);
}
console.log();
runWrangler(["dev", ...passed, ...args], {
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_HIDE_BANNER: "true",
});
