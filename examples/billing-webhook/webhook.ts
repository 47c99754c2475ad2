import { isGenuine } from "./signature.ts";

/** Change this to suit your billing provider. */
interface BillingEvent {
  type: string;
  data: { customer: string; plan: string; paidUntil: string };
}

/** A renewal may be paid a little late. */
const GRACE_MS = 3 * 86_400_000;

export async function POST(request: Request): Promise<Response> {
  const { WEBHOOK_SECRET, EDGEGATE_URL, EDGEGATE_ADMIN_TOKEN } = process.env;
  if (!WEBHOOK_SECRET) throw new Error("Set WEBHOOK_SECRET to the billing provider's signing secret.");
  const body = await request.text();
  if (!(await isGenuine(request.headers, body, WEBHOOK_SECRET)))
    return new Response("The signature is wrong or too old.\n", { status: 401 });

  const { type, data } = JSON.parse(body) as BillingEvent;
  if (type !== "subscription.paid") return new Response(null, { status: 204 });
  // The plan ends by itself unless it is renewed, so a cancellation needs no event.
  const lastsMs = Date.parse(data.paidUntil) + GRACE_MS - Date.now();
  if (lastsMs <= 0) return new Response(null, { status: 204 });

  const answer = await fetch(`${EDGEGATE_URL}/_edgegate/v1/assign`, {
    method: "POST",
    headers: { authorization: `Bearer ${EDGEGATE_ADMIN_TOKEN}`, "content-type": "application/json" },
    body: JSON.stringify({ policy: "api", key: data.customer, tier: data.plan, for: `${lastsMs}ms` }),
    signal: AbortSignal.timeout(10_000),
  });
  // A failure makes the provider send the event again, and assigning twice does no harm.
  if (!answer.ok) throw new Error(`The gateway answered ${answer.status}: ${await answer.text()}`);
  return new Response(null, { status: 204 });
}
