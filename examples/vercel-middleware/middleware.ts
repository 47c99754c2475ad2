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

// This is how Vercel and Next.js are both told to carry on. The `next` of @vercel/functions fails in Next.js.
const next = (): Response => new Response(null, { headers: { "x-middleware-next": "1" } });

export default withRateLimit(next, { limiter });
