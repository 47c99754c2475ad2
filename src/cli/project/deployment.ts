// What the gateway accepts, but cannot work with where it is to run.
import { isIP } from "node:net";
import type { Config } from "../../gateway/config/index.ts";
import { InputError } from "../../input/errors.ts";
import { warn } from "../text.ts";
import type { Project } from "./configuration.ts";
import type { Wrangler } from "./wrangler.ts";

const MAX_VARIABLE_BYTES = 5120;
const SECRET = /^(EDGEGATE_(TOKEN|ADMIN_TOKEN|ORIGIN_SECRET)|(UPSTASH_REDIS_REST|KV_REST_API)_TOKEN)$/;

function checkBindings({ objects, services }: Wrangler, { store, origin }: Config): void {
  if (store.kind === "durable-object" && !objects.some(({ name }) => name === store.binding))
    throw new InputError("durable_objects.bindings", `must bind the class GateObject as ${store.binding}.`);
  if (origin?.kind === "service" && !services.some(({ binding }) => binding === origin.binding))
    throw new InputError("services", `must have the binding ${origin.binding}, which origin names.`);
}

function checkVariables({ vars, variable = "" }: Wrangler): void {
  const secret = Object.keys(vars).find((name) => SECRET.test(name));
  if (secret) {
    throw new InputError(secret, `is a secret. Take it out of [vars], and run: npx wrangler secret put ${secret}`);
  }
  const bytes = Buffer.byteLength(typeof variable === "string" ? variable : JSON.stringify(variable));
  if (bytes <= MAX_VARIABLE_BYTES) return;
  throw new InputError(
    "EDGEGATE",
    `is ${bytes} bytes, and a variable holds 5 KB. Move it to a JSON file that you import and pass to createGateway: ` +
      'see "A large configuration" in docs/deploying.md.',
  );
}

function checkZone({ routes, domains, workersDev }: Wrangler): void {
  if (domains.length > 0) {
    throw new InputError(
      "origin",
      `"zone" has no server behind the Custom Domain ${domains[0]}. Use a route ("${domains[0]}/*"), or a URL as the origin.`,
    );
  }
  if (routes.length > 0) return;
  const problem = '"zone" needs a route. Add routes = [{ pattern = "example.com/*", zone_name = "example.com" }].';
  // This is how wrangler is told that the routes are kept in the dashboard, where they cannot be seen from here.
  if (workersDev !== false) throw new InputError("origin", problem);
  warn(`Unless its routes are set in the dashboard, the origin ${problem}`);
}

function checkOriginHost(host: string, wrangler: Wrangler | undefined): void {
  if (isIP(host.replace(/^\[|\]$/g, ""))) {
    throw new InputError("origin", "is an IP address, which a Worker cannot fetch. Give it a DNS name, and use that.");
  }
  if (/(^|\.)localhost$/.test(host)) {
    throw new InputError("origin", "is on localhost, which Cloudflare cannot reach. Use its public host name.");
  }
  if (!wrangler) return;
  const isOwnWorkersDev = host.startsWith(`${wrangler.name}.`) && host.endsWith(".workers.dev");
  if (isOwnWorkersDev || wrangler.domains.includes(host)) {
    throw new InputError("origin", `is ${host}, the gateway's own address. Give the origin another host name.`);
  }
}

function checkService(binding: string, { services, name }: Wrangler): void {
  const bound = services.find((service) => service.binding === binding);
  if (bound?.service !== name || bound.entrypoint) return;
  throw new InputError("services", `binds ${binding} to the gateway itself. Name the origin's Worker as its service.`);
}

function checkStorage(binding: string, { objects, migrations }: Wrangler): void {
  const bound = objects.find(({ name }) => name === binding);
  if (!bound || bound.script_name) return;
  const declares = (classes: unknown): boolean => [classes].flat().includes(bound.class_name);
  const last = migrations.findLast((step) => declares(step.new_classes) || declares(step.new_sqlite_classes));
  if (last && declares(last.new_classes)) {
    throw new InputError("migrations", `must list ${bound.class_name} under new_sqlite_classes, not new_classes.`);
  }
}

/** Refuses what cannot work on Cloudflare. */
export function checkDeployment({ wrangler, gateway }: Project): void {
  if (wrangler) checkVariables(wrangler);
  if (!gateway) return;
  const { origin, store } = gateway;
  if (origin?.kind === "url") checkOriginHost(new URL(origin.base).hostname.replace(/\.$/, ""), wrangler);
  if (!wrangler) return;
  checkBindings(wrangler, gateway);
  if (store.kind === "durable-object") checkStorage(store.binding, wrangler);
  if (origin?.kind === "zone") checkZone(wrangler);
  if (origin?.kind === "service") checkService(origin.binding, wrangler);
}

/** Refuses what cannot work under `wrangler dev`. */
export function checkDevelopment({ wrangler, gateway }: Project): void {
  if (!wrangler || !gateway) return;
  checkBindings(wrangler, gateway);
  const routed = wrangler.routes[0] ?? wrangler.domains[0] ?? wrangler.dev.host;
  // Locally the request's own host is the gateway, which would then call itself without end.
  if (gateway.origin?.kind === "zone" && !routed)
    throw new InputError("origin", '"zone" needs a route. Add one, or pass --host <name>.');
}
