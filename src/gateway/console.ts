import { Hono } from "hono";
import { PAGE, SCRIPT_HASH, STYLE_HASH } from "../generated/console.ts";
import { problem } from "../http/refusal.ts";

const HEADERS = {
  "Content-Security-Policy": [
    "default-src 'none'",
    // Not 'self': that would trust every file of the site behind the gateway.
    `script-src ${SCRIPT_HASH}`,
    `style-src ${STYLE_HASH}`,
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join("; "),
  // A CDN that rewrote the page would break the hashes.
  "Cache-Control": "no-store, no-transform",
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Permissions-Policy": "camera=(), geolocation=(), microphone=()",
  "Referrer-Policy": "no-referrer",
  "X-Content-Type-Options": "nosniff",
  "X-Frame-Options": "DENY",
  "X-Robots-Tag": "noindex",
};

/** The console, to be mounted at /_edgegate. The page is the same for everyone: its data comes from the API. */
export function consoleApp(): Hono {
  const app = new Hono();
  app.get("/", (c) => c.html(PAGE, 200, HEADERS));
  app.all("/", () => problem(405, "Use GET.", {}, { Allow: "GET" }));
  return app;
}
