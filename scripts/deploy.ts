// Checks the configuration, and then runs `wrangler deploy`.
import { checkConfiguration } from "./configuration.ts";
import { checkDeployment } from "./deployment.ts";
import { passed, runWrangler } from "./wrangler.ts";

checkConfiguration(checkDeployment);
runWrangler(["deploy", ...passed]);
