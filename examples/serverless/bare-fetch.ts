import type { Decision } from "edgegate";

export async function POST(request: Request): Promise<Response> {
  const apiKey = request.headers.get("x-api-key");
  if (!apiKey) return new Response("Send x-api-key.\n", { status: 401 });

  const answer = await fetch(`${process.env.EDGEGATE_URL}/_edgegate/v1/limit`, {
    method: "POST",
    headers: { authorization: `Bearer ${process.env.EDGEGATE_TOKEN}`, "content-type": "application/json" },
    body: JSON.stringify({ name: "reports", rules: ["3/minute"], key: apiKey }),
    signal: AbortSignal.timeout(5000),
  });
  // A refusal is a 200 too, so any other status is a failure.
  if (!answer.ok) throw new Error(`The gateway answered ${answer.status}: ${await answer.text()}`);

  const { allowed, retryAfterMs } = (await answer.json()) as Decision;
  if (allowed) return new Response("Report queued.\n", { status: 202 });
  const headers = { "retry-after": `${Math.ceil((retryAfterMs ?? 0) / 1000)}` };
  return new Response("Too many reports.\n", { status: 429, headers });
}
