import { next } from "@vercel/functions";
import { Limiter } from "edgegate";
import { withRateLimit } from "edgegate/http";
import { upstashStore } from "edgegate/upstash";

const limiter = new Limiter({
  name: "api",
  rules: "5/minute",
  store: upstashStore({ env: process.env }),
  // If Upstash is down, the site stays up.
  onStoreError: "allow",
  onError: console.error,
});

export const config = { matcher: "/api/:path*" };

export default withRateLimit(() => next(), { limiter });
