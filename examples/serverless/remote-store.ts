import { Limiter } from "edgegate";
import { rateLimitHeaders } from "edgegate/http";
import { remoteStore } from "edgegate/remote";

const store = remoteStore({ url: process.env.EDGEGATE_URL, token: process.env.EDGEGATE_TOKEN });
const limiter = new Limiter({ name: "reports", rules: "3/minute", store });

export async function POST(request: Request): Promise<Response> {
  const apiKey = request.headers.get("x-api-key");
  if (!apiKey) return new Response("Send x-api-key.\n", { status: 401 });

  const decision = await limiter.limit(apiKey);
  const headers = rateLimitHeaders(decision, { name: limiter.name });
  return decision.allowed
    ? new Response("Report queued.\n", { status: 202, headers })
    : new Response("Too many reports.\n", { status: 429, headers });
}
