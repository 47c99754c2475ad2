// The files of a new project.

/** The versions that edgegate is tested with. An installed copy of its package.json may not list them. */
export const TOOLS = { node: "24.21.0", wrangler: "4.173.1" };

const ENTRY = JSON.stringify("edgegate/cloudflare");
const WORKER = `import { createGateway } from ${ENTRY};

export { GateObject } from ${ENTRY};

// The configuration is [vars.EDGEGATE] in wrangler.toml.
export default createGateway();
`;

const IGNORED = "node_modules/\n.wrangler/\n.dev.vars*\n.env*\n";

function wranglerFile(name: string, origin: string): string {
  return `name = "${name}"
main = "worker.js"
compatibility_date = "2026-12-01"
# To stand in front of a site that Cloudflare already proxies, set origin = "zone" below, and add:
# routes = [{ pattern = "example.com/*", zone_name = "example.com" }]

[[durable_objects.bindings]]
name = "GATES"
class_name = "GateObject"

[[migrations]]
tag = "v1"
new_sqlite_classes = ["GateObject"]

# Keeps the gateway's log lines, without a line from Cloudflare for every request.
[observability]
enabled = true
logs = { invocation_logs = false }

# To see whom these limits would have refused: npx edgegate replay access.log
[vars.EDGEGATE]
origin = ${JSON.stringify(origin)}
activity = true # for the console at /_edgegate/, which the secret EDGEGATE_ADMIN_TOKEN opens

# Each address, with room for pages that load many files.
[[vars.EDGEGATE.policies]]
name = "site"
paths = ["/*"]
key = "ip"
rules = "300/minute"
local = { slack = 10 } # a quiet visitor costs no call to the store

# Slows the guessing of passwords. Change the path to that of your own form.
[[vars.EDGEGATE.policies]]
name = "login"
paths = ["/login"]
methods = ["POST"]
key = "ip"
rules = "10/minute"

# Against a crawl from many addresses of one network. Replay your log first: a mobile carrier's customers share them too.
# [[vars.EDGEGATE.policies]]
# name = "networks"
# paths = ["/*"]
# key = "network"
# rules = "1500/minute"
# local = { slack = 10 }

# Once you know what your origin can take, this keeps all traffic within that, and refuses the busiest networks first.
# [[vars.EDGEGATE.policies]]
# name = "origin"
# paths = ["/*"]
# rules = "200/second"
# fair = "network"
# local = true
`;
}

/** Whether this Node is one that wrangler refuses. */
function isTooOld(): boolean {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  return major < 22 || (major === 22 && minor < 19);
}

function packageFile(name: string, edgegate: string): string {
  const { node, wrangler } = TOOLS;
  // npm's scripts find the project's own Node before the machine's.
  const ownNode = isTooOld();
  const fields = {
    name,
    private: true,
    type: "module",
    scripts: { dev: "edgegate check -- wrangler dev", deploy: "edgegate check -- wrangler deploy" },
    dependencies: { edgegate },
    devDependencies: { ...(ownNode && { node }), wrangler },
    allowScripts: { esbuild: true, ...(ownNode && { node: true }), workerd: true },
  };
  return `${JSON.stringify(fields, null, 2)}\n`;
}

/** Each file's text, by its name. `edgegate` is the package as a dependency. */
export function projectFiles(name: string, origin: string, edgegate: string): Record<string, string> {
  return {
    "package.json": packageFile(name, edgegate),
    "wrangler.toml": wranglerFile(name, origin),
    "worker.js": WORKER,
    ".gitignore": IGNORED,
  };
}
