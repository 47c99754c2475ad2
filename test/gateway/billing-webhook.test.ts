import { createHmac } from "node:crypto";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { POST } from "../../examples/billing-webhook/webhook.ts";
import { START } from "../support/stores.ts";
import { ADMIN, from, ownGateway, policy } from "./rig.ts";

const DAY = 86_400_000;
const SECRET = Buffer.from("the provider's signing secret");
const asCustomer = from("203.0.113.7", { "x-customer-id": "cus_42" });
const paid = (days) => ({
  type: "subscription.paid",
  data: { customer: "cus_42", plan: "pro", paidUntil: new Date(START + days * DAY).toISOString() },
});

let gateway;
beforeEach(async () => {
  const api = policy("api", "2/minute", { key: "header:x-customer-id", tiers: { pro: "5/minute" } });
  gateway = await ownGateway({ policies: [api] });
  vi.useFakeTimers({ now: START, toFake: ["Date"] });
  vi.stubEnv("EDGEGATE_URL", gateway.worker.url);
  vi.stubEnv("EDGEGATE_ADMIN_TOKEN", ADMIN);
  vi.stubEnv("WEBHOOK_SECRET", `whsec_${SECRET.toString("base64")}`);
});
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

async function deliver(event, { secrets = [SECRET], sentAt = START, body = JSON.stringify(event) } = {}) {
  const signed = `msg_1.${sentAt / 1000}.${JSON.stringify(event)}`;
  const signatures = secrets.map((secret) => `v1,${createHmac("sha256", secret).update(signed).digest("base64")}`);
  const headers = {
    "webhook-id": "msg_1",
    "webhook-timestamp": sentAt / 1000,
    "webhook-signature": signatures.join(" "),
  };
  return (await POST(new Request("http://localhost/billing", { method: "POST", headers, body }))).status;
}

test("a payment, though delivered twice, upgrades the customer until three days after the paid time", async () => {
  expect(await gateway.passed(3, "/api/", asCustomer)).toBe(2);
  expect([await deliver(paid(30)), await deliver(paid(30), { secrets: ["older", SECRET] })]).toEqual([204, 204]);
  expect(await gateway.passed(5, "/api/", asCustomer)).toBe(3);
  await gateway.advance(33 * DAY - 60_000);
  expect(await gateway.passed(6, "/api/", asCustomer)).toBe(5);
  await gateway.advance(60_000);
  expect(await gateway.passed(6, "/api/", asCustomer)).toBe(2);
});

test("an event that is unsigned, altered, old, lapsed or of another kind upgrades nobody", async () => {
  expect([
    await deliver(paid(30), { secrets: [] }),
    await deliver(paid(30), { secrets: ["another secret"] }),
    await deliver(paid(30), { body: JSON.stringify(paid(300)) }),
    await deliver(paid(30), { sentAt: START - 301_000 }),
    await deliver(paid(-3)),
    await deliver({ type: "customer.created", data: {} }),
  ]).toEqual([401, 401, 401, 401, 204, 204]);
  expect(await gateway.ask("assignments")).toEqual({ entries: [] });
});

test("an upgrade that the gateway did not make fails, so that the provider sends it again", async () => {
  vi.stubEnv("EDGEGATE_ADMIN_TOKEN", "outdated");
  await expect(deliver(paid(30))).rejects.toThrow("The gateway answered 401");
});
