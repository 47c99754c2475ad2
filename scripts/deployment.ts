// What works under `wrangler dev` but not on Cloudflare.
import { isIP } from "node:net";
import type { Config } from "../src/gateway/config/index.ts";
import { InputError } from "../src/input/errors.ts";
import { valuesOf, variablesOf, type WranglerConfig } from "./wrangler.ts";

const MAX_VARIABLE_BYTES = 5120;
const SECRET = /^(EDGEGATE_(TOKEN|ADMIN_TOKEN|ORIGIN_SECRET)|(UPSTASH_REDIS_REST|KV_REST_API)_TOKEN)$/;

function checkVariables(wrangler: WranglerConfig): void {
  const secret = Object.keys(wrangler.vars).find((name) => SECRET.test(name));
  if (secret) {
    throw new InputError(secret, `is a secret. Take it out of [vars], and run: npx wrangler secret put ${secret}`);
  }
  const value = variablesOf(wrangler).EDGEGATE ?? "";
  const bytes = Buffer.byteLength(typeof value === "string" ? value : JSON.stringify(value));
  if (bytes <= MAX_VARIABLE_BYTES) return;
  throw new InputError(
    "EDGEGATE",
    `is ${bytes} bytes, and a variable holds 5 KB. Move it to a JSON file that you import and pass to createGateway: ` +
      'see "A large configuration" in docs/deploying.md.',
  );
}

/** The patterns of the Worker's routes, and the hosts that are its Custom Domains. */
function addressesOf(wrangler: WranglerConfig): { routes: string[]; domains: string[] } {
  const routes = valuesOf("--route", "--routes");
  const domains = valuesOf("--domain", "--domains");
  for (const route of routes.length > 0 ? [] : (wrangler.routes ?? (wrangler.route ? [wrangler.route] : []))) {
    if (typeof route === "string") routes.push(route);
    else ("custom_domain" in route && route.custom_domain ? domains : routes).push(route.pattern);
  }
  return { routes, domains: domains.map((host) => host.toLowerCase()) };
}

function checkZone(wrangler: WranglerConfig): void {
  const { routes, domains } = addressesOf(wrangler);
  if (domains.length > 0) {
    throw new InputError(
      "origin",
      `"zone" has no server behind the Custom Domain ${domains[0]}. Use a route ("${domains[0]}/*"), or a URL as the origin.`,
    );
  }
  if (routes.length > 0) return;
  const problem = '"zone" needs a route. Add routes = [{ pattern = "example.com/*", zone_name = "example.com" }].';
  // This is how wrangler is told that the routes are kept in the dashboard, where they cannot be seen from here.
  if (wrangler.workers_dev !== false) throw new InputError("origin", problem);
  console.warn(`Unless its routes are set in the dashboard, the origin ${problem}`);
}

function checkOriginHost(host: string, wrangler: WranglerConfig): void {
  if (isIP(host.replace(/^\[|\]$/g, ""))) {
    throw new InputError("origin", "is an IP address, which a Worker cannot fetch. Give it a DNS name, and use that.");
  }
  if (/(^|\.)localhost$/.test(host)) {
    throw new InputError("origin", "is on localhost, which Cloudflare cannot reach. Use its public host name.");
  }
  const isOwnWorkersDev = host.startsWith(`${wrangler.name}.`) && host.endsWith(".workers.dev");
  if (isOwnWorkersDev || addressesOf(wrangler).domains.includes(host)) {
    throw new InputError("origin", `is ${host}, the gateway's own address. Give the origin another host name.`);
  }
}

function checkService(binding: string, wrangler: WranglerConfig): void {
  const bound = wrangler.services?.find((service) => service.binding === binding);
  if (bound && bound.service === wrangler.name && !bound.entrypoint) {
    throw new InputError(
      "services",
      `binds ${binding} to the gateway itself. Name the origin's Worker as its service.`,
    );
  }
}

function checkStorage(binding: string, wrangler: WranglerConfig): void {
  const bound = wrangler.durable_objects.bindings.find(({ name }) => name === binding);
  if (!bound || bound.script_name) return;
  const declares = (classes: string[] = []): boolean => classes.includes(bound.class_name);
  const last = wrangler.migrations.findLast((step) => declares(step.new_classes) || declares(step.new_sqlite_classes));
  if (declares(last?.new_classes)) {
    throw new InputError("migrations", `must list ${bound.class_name} under new_sqlite_classes, not new_classes.`);
  }
}

/** Refuses a deployment that cannot work. `gateway` is absent if its configuration is in code. */
export function checkDeployment(wrangler: WranglerConfig, gateway: Config | undefined): void {
  checkVariables(wrangler);
  if (!gateway) return;
  const { origin, store } = gateway;
  if (store.kind === "durable-object") checkStorage(store.binding, wrangler);
  if (origin?.kind === "zone") checkZone(wrangler);
  if (origin?.kind === "url") checkOriginHost(new URL(origin.base).hostname.replace(/\.$/, ""), wrangler);
  if (origin?.kind === "service") checkService(origin.binding, wrangler);
}
