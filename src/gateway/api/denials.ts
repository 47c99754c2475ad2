import { readDuration } from "../../input/duration.ts";
import { InputError } from "../../input/errors.ts";
import { readDenied } from "../denials/client.ts";
import { denialAround } from "../denials/matching.ts";
import { listDenial, readList, unlist } from "../lists.ts";
import type { Runtime } from "../runtime.ts";
import { AFTER, cursorOf, onceListed } from "./listing.ts";
import { type Requests, requests } from "./requests.ts";
import { type Responses, responses } from "./responses.ts";
import { type Route, route } from "./route.ts";

function denialsOf({ denials }: Runtime): NonNullable<Runtime["denials"]> {
  if (denials) return denials;
  throw new InputError(
    "activity",
    "is off, so isolates would hear of no denial. Set activity = true in the configuration.",
  );
}

async function deny(body: Requests["deny"], runtime: Runtime): Promise<Responses["denied"]> {
  const denials = denialsOf(runtime);
  const client = readDenied(body.client, "client", runtime.config.addressing);
  const life = readDuration(body.for, "for");
  const until = Date.now() + life;
  await denials.deny(client, life);
  const wasListed = await onceListed(listDenial(runtime.tables, client, until, body.note));
  return { ok: true, client, until, listed: wasListed === undefined ? false : undefined };
}

async function undeny(body: Requests["undeny"], runtime: Runtime): Promise<Responses["undenied"]> {
  const denials = denialsOf(runtime);
  const client = readDenied(body.client, "client", runtime.config.addressing);
  const { found, left } = await denials.undeny(client);
  const wasListed = await onceListed(unlist(runtime.tables, "denials", { key: client, storedKey: client }));
  const listed = wasListed === undefined ? false : undefined;
  return { ok: true, client, found: found || wasListed === true, coveredBy: denialAround(client, left), listed };
}

/** The routes by which an operator shuts a client out of the whole origin. */
export const DENIALS: Record<string, Route> = {
  deny: route({
    summary: "Refuse an address, a range or an ASN under all policies, within 15 s",
    access: "admin",
    request: requests.deny,
    response: responses.denied,
    handle: deny,
  }),
  undeny: route({
    summary: "End a denial",
    access: "admin",
    request: requests.undeny,
    response: responses.undenied,
    handle: undeny,
  }),
  denials: {
    summary: "List the denials that have not ended",
    access: "token",
    parameters: [AFTER],
    response: responses.denials,
    async handle(_body, runtime, _admin, request) {
      denialsOf(runtime);
      const { entries, next } = await readList(runtime.tables, "denials", cursorOf(request));
      return { entries: entries.map(({ key, ...entry }) => ({ client: key, ...entry })), next };
    },
  },
};
