import { Limiter } from "edgegate";
import { withRateLimit } from "edgegate/http";
import { NextResponse } from "next/server";
import { address, store } from "./limits.ts";

// If Upstash is down, the site stays up.
const limiter = new Limiter({ name: "api", rules: "5/minute", store, onStoreError: "allow", onError: console.error });

export const config = { matcher: "/api/:path*" };

export default withRateLimit(() => NextResponse.next(), { limiter, address });
