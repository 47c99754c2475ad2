import { Client } from "../../http/address.ts";
import { InputError } from "../../input/errors.ts";
import { readOverview } from "../activity/overview.ts";
import type { Policy } from "../config/policy.ts";
import { type ListName, readList } from "../lists.ts";
import { describePolicy } from "./describe.ts";
import { shownEntry } from "./lapses.ts";
import { AFTER, cursorOf } from "./listing.ts";
import { type Responses, responses } from "./responses.ts";
import type { Route } from "./route.ts";

function outlineOf(policy: Policy): Responses["policies"]["policies"][number] {
  const { tiers, priorities, local } = policy.settings;
  return {
    name: policy.name,
    description: describePolicy(policy),
    key: policy.key.parts,
    tiers: [...tiers.keys()],
    priorities: [...priorities.keys()],
    local,
  };
}

function listRoute(list: ListName): Route {
  return {
    summary: `List the ${list} that were made through this gateway and have not ended`,
    access: "token",
    parameters: [AFTER],
    response: responses.list,
    async handle(_body, { config, tables }, _admin, request) {
      const { entries, next } = await readList(tables, list, cursorOf(request));
      return { entries: entries.map((entry) => shownEntry(list, entry, config)), next };
    },
  };
}

/** The routes that tell of the whole gateway. */
export const REPORTS: Record<string, Route> = {
  activity: {
    summary: "Count the last hour across all isolates: who sent most, and whom each policy refused most",
    access: "token",
    response: responses.activity,
    handle(_body, { config, tables }) {
      if (!config.activity) throw new InputError("activity", "is off. Set activity = true in the configuration.");
      return readOverview(
        tables,
        config.policies.map(({ name }) => name),
      );
    },
  },
  assignments: listRoute("assignments"),
  blocks: listRoute("blocks"),
  policies: {
    summary: "List the policies in plain words",
    access: "token",
    response: responses.policies,
    handle: (_body, { config }, admin, request): Responses["policies"] => ({
      admin,
      activity: config.activity,
      address: new Client(request, undefined, config.addressing).address,
      policies: config.policies.map(outlineOf),
    }),
  },
  health: {
    summary: "Check that the gateway runs on a valid configuration",
    response: responses.done,
    handle: () => ({ ok: true }),
  },
};
