// The bindings that the docs' samples name, as `wrangler types` would declare them. A sample makes all else that it uses.

declare namespace Cloudflare {
  interface Env {
    GATES: DurableObjectNamespace<import("edgegate/cloudflare").GateObject>;
    JWT_SECRET: string;
  }
}
