import { expect, test } from "vitest";
import { readConfig } from "../../src/gateway/config/index.ts";
import { from, ownGateway, policy } from "./rig.ts";

test.for([false, true])(
  "with local %s, a policy refuses the network that floods it, and serves others",
  async (local) => {
    const gateway = await ownGateway({ policies: [policy("a", "40/hour", { fair: "network", local })] });
    const statuses = [];
    for (let n = 1; n <= 60; n++) statuses.push(await gateway.status("/a/", from(`198.18.7.${n}`)));
    expect([statuses[0], statuses.at(-1), await gateway.status("/a/", from("203.0.113.7"))]).toEqual([200, 429, 200]);
    const asked = (client) => gateway.ask("peek", { policy: "a", client });
    expect([(await asked("198.18.7.0/24")).allowed, (await asked("someone")).allowed]).toEqual([false, true]);
  },
);

test.for([
  [{ fair: "global" }, "policies[0].fair: must be a key that tells clients apart"],
  [{ fair: "netwrok" }, "policies[0].fair"],
  [{ fair: true, penalty: "1h" }, "policies[0].penalty: would shut out everyone"],
])("%j is refused", ([fields, message]) => {
  expect(() => readConfig({ origin: "demo", policies: [policy("a", "40/hour", fields)] })).toThrow(message);
});
