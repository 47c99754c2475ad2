import { Limiter } from "edgegate";
import { withRateLimit } from "edgegate/http";
import type { NextRequest } from "next/server";
import { address, store } from "../../limits.ts";

const limiter = new Limiter({ name: "login", rules: "2/minute", store });

// Only a route handler sees the real response, which `count` needs.
export const POST = withRateLimit(
  async (request: NextRequest) => {
    const known = (await request.formData()).get("password") === process.env.PASSWORD;
    return known ? new Response("Welcome.\n") : new Response("Wrong password.\n", { status: 401 });
  },
  { limiter, address, count: "failures" },
);
