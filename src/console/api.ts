import type { Requests } from "../gateway/api/requests.ts";
import type { Responses } from "../gateway/api/responses.ts";

/** What each route that the console uses takes and gives. */
interface Posts {
  state: [Requests["state"], Responses["state"]];
  limit: [Requests["limit"], Responses["decision"]];
  assign: [Requests["assign"], Responses["managed"]];
  block: [Requests["block"], Responses["managed"]];
  unblock: [Requests["target"], Responses["managed"]];
  reset: [Requests["target"], Responses["managed"]];
  deny: [Requests["deny"], Responses["denied"]];
  undeny: [Requests["undeny"], Responses["undenied"]];
}

export interface Lists {
  assignments: Responses["list"];
  blocks: Responses["list"];
  denials: Responses["denials"];
}

interface Gets extends Lists {
  policies: Responses["policies"];
  activity: Responses["activity"];
}

export type Session = Responses["policies"];
export type Policy = Session["policies"][number];
export type Denial = Responses["denials"]["entries"][number];
export type GateState = Responses["state"];
export type RuleState = GateState["rules"][number];

/** A policy's gate. The tier is the one that its last refused request had, where that is known. */
export type Target = Pick<Requests["state"], "policy" | "key" | "tier">;

/** A failure for the operator to read, with the status of the reply if there was one. */
export class ApiError extends Error {
  readonly status: number | undefined;

  constructor(message: string, status?: number) {
    super(message);
    this.status = status;
  }
}

// The token is in no storage, because the site behind the gateway shares this origin.
let token = "";

async function call<Answer>(route: string, body?: object): Promise<Answer> {
  const response = await fetch(`/_edgegate/v1/${route}`, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
    body: JSON.stringify(body),
    redirect: "error",
    signal: AbortSignal.timeout(30_000),
  }).catch(() => {
    throw new ApiError("The gateway did not answer. Check the connection.");
  });
  const { ok, status } = response;
  const answer: unknown = await response.json().catch(() => undefined);
  if (ok && answer) return answer as Answer;
  if (status === 401)
    throw new ApiError("The gateway does not accept this token. Sign in with one of its two secrets.", status);
  const problem = answer as Responses["problem"] | undefined;
  throw new ApiError(problem?.detail ?? `The reply, with status ${status}, was not from the gateway's API.`, status);
}

export function get<Route extends keyof Gets>(route: Route, after?: string): Promise<Gets[Route]> {
  return call(after === undefined ? route : `${route}?${new URLSearchParams({ after })}`);
}

export function post<Route extends keyof Posts>(route: Route, body: Posts[Route][0]): Promise<Posts[Route][1]> {
  return call(route, body);
}

export async function signIn(typed: string): Promise<Session> {
  token = typed.trim().replace(/^bearer +/i, "");
  // A browser would refuse the header, and that would look like a network failure.
  if (/[^ -~]/.test(token)) throw new ApiError("The token has a character that cannot be sent. Paste it again.");
  return get("policies");
}
