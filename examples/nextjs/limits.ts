import { forwardedAddress } from "edgegate/http";
import { upstashStore } from "edgegate/upstash";

export const store = upstashStore({ env: process.env });

// Vercel's address is found by itself. Anywhere else Next.js needs a proxy in front that adds to X-Forwarded-For.
export const address = process.env.VERCEL ? undefined : forwardedAddress(1);
