// In a project of your own, `wrangler types` writes this.
declare namespace Cloudflare {
  interface Env {
    LIMITS: DurableObjectNamespace<import("./worker.ts").GateObject>;
  }
}
