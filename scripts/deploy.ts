// Checks the configuration, and then runs `wrangler deploy`.
import { checkConfiguration, fail, passed, runWrangler } from "./wrangler.ts";

const { vars } = checkConfiguration();
for (const name of ["EDGEGATE_TOKEN", "EDGEGATE_ADMIN_TOKEN", "EDGEGATE_ORIGIN_SECRET"]) {
  if (name in vars) fail(`${name} is a secret. Take it out of [vars], and run: npx wrangler secret put ${name}`);
}
runWrangler(["deploy", ...passed]);
