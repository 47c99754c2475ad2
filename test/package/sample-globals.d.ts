// What the docs' TypeScript samples may use without declaring it. They are checked with the Workers types, which
// declare `process`.

declare namespace Cloudflare {
  interface Env {
    GATES: DurableObjectNamespace<import("edgegate/cloudflare").GateObject>;
    JWT_SECRET: string;
    LIMITS: Fetcher;
  }
}

declare const app: import("hono").Hono;
declare const env: Cloudflare.Env;
declare const limiter: import("edgegate").Limiter;
declare const request: Request;
declare const signal: AbortSignal;
declare const store: import("edgegate").Store;
declare const userId: string;
