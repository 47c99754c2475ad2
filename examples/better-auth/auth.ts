import { type BetterAuthRateLimitStorage, betterAuth } from "better-auth";
import { Limiter, type Store } from "edgegate";
import { upstashStore } from "edgegate/upstash";

/** better-auth chooses the key and the rule for each request, and edgegate does the counting. */
function rateLimitStorage(store: Store): BetterAuthRateLimitStorage {
  return {
    async consume(key, { max, window }) {
      const limiter = new Limiter({ name: "auth", rules: { limit: max, window: `${window}s` }, store });
      // The key ends in the request's path, which may be longer than a key can be.
      const { allowed, retryAfterMs } = await limiter.limit(key.slice(0, 1024));
      return { allowed, retryAfter: retryAfterMs ? Math.ceil(retryAfterMs / 1000) : null };
    },
  };
}

export const auth = betterAuth({
  emailAndPassword: { enabled: true },
  rateLimit: {
    // By default better-auth limits only in production.
    enabled: true,
    customStorage: rateLimitStorage(upstashStore({ env: process.env })),
    customRules: { "/sign-in/email": { max: 5, window: 900 } },
  },
  // Name a header that your platform sets itself, as Vercel does this one.
  advanced: { ipAddress: { ipAddressHeaders: ["x-real-ip"] } },
});
