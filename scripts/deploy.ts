// Checks the configuration, and then runs `wrangler deploy`.
import { checkConfiguration, fail, passed, runWrangler } from "./wrangler.ts";

const { vars } = checkConfiguration();
const SECRET = /^(EDGEGATE_(TOKEN|ADMIN_TOKEN|ORIGIN_SECRET)|(UPSTASH_REDIS_REST|KV_REST_API)_TOKEN)$/;
const name = Object.keys(vars).find((variable) => SECRET.test(variable));
if (name) fail(`${name} is a secret. Take it out of [vars], and run: npx wrangler secret put ${name}`);
runWrangler(["deploy", ...passed]);
