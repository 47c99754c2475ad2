import { Hono } from "hono";
import { problem } from "../../http/refusal.ts";
import { PAGE } from "./page.ts";
import { SCRIPT } from "./script/index.ts";
import { STYLE } from "./style.ts";

async function hashSource(text: string): Promise<string> {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return `'sha256-${btoa(String.fromCharCode(...new Uint8Array(digest)))}'`;
}

async function pageHeaders(): Promise<Record<string, string>> {
  return {
    "Content-Security-Policy": [
      "default-src 'none'",
      // Not 'self': that would trust every file of the site behind the gateway.
      `script-src ${await hashSource(SCRIPT)}`,
      `style-src ${await hashSource(STYLE)}`,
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
}

/** The console, to be mounted at /_edgegate. The page is the same for everyone: its data comes from the API. */
export function consoleApp(): Hono {
  const app = new Hono();
  let headers: Record<string, string> | undefined;
  app.get("/", async (c) => {
    headers ??= await pageHeaders();
    return c.html(PAGE, 200, headers);
  });
  app.all("/", () => problem(405, "Use GET.", {}, { Allow: "GET" }));
  return app;
}
