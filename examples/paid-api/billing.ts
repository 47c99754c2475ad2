// What your billing webhook calls, before it saves the customer.
import { type Customer, type Limits, monthly, PLANS } from "./plans.ts";

/** The start of the customer's next month. In a short month that is its last day. */
function nextBillingTime({ billingDay }: Customer): number {
  const now = new Date();
  const [year, month] = [now.getUTCFullYear(), now.getUTCMonth()];
  const startOf = (n: number): number => Math.min(Date.UTC(year, n, billingDay), Date.UTC(year, n + 1, 0));
  return startOf(month) > +now ? startOf(month) : startOf(month + 1);
}

/** Assigned rules win over a call's tier, so they hold the plan's calls too. They end by themselves. */
async function assignTopUp({ quota }: Limits, { id, plan, topUp }: Customer): Promise<void> {
  const leftMs = (topUp?.until ?? 0) - Date.now();
  if (!topUp || leftMs <= 0) return;
  await quota.assign(id, { rules: monthly(PLANS[plan].perMonth + topUp.calls), for: `${leftMs}ms` });
}

/** Adds calls to this month's quota. */
export async function topUp(limits: Limits, customer: Customer, calls: number): Promise<void> {
  const until = nextBillingTime(customer);
  const earlier = customer.topUp?.until === until ? customer.topUp.calls : 0;
  customer.topUp = { calls: earlier + calls, until };
  await assignTopUp(limits, customer);
}

/** Holds from the next request. What the customer has used, its billing day and any top-up all stay. */
export async function changePlan(limits: Limits, customer: Customer, plan: Customer["plan"]): Promise<void> {
  customer.plan = plan;
  await assignTopUp(limits, customer);
}
