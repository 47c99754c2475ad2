/** Calls the gateway. The token is in no storage, because the site behind the gateway shares this origin. */
export const API = /* js */ `
let token = "";

/** A failure is an Error for the operator to read, with the status of the reply if there was one. */
async function api(route, body) {
  let response;
  try {
    response = await fetch("/_edgegate/v1/" + route, {
      method: body ? "POST" : "GET",
      headers: { Authorization: "Bearer " + token, "Content-Type": "application/json" },
      body: JSON.stringify(body),
      redirect: "error",
      signal: AbortSignal.timeout(30000),
    });
  } catch {
    throw new Error("The gateway did not answer. Check the connection.");
  }
  const { ok, status } = response;
  const answer = await response.json().catch(() => undefined);
  if (ok && answer) return answer;
  const message =
    status === 401
      ? "The gateway does not accept this token. Sign in with one of its two secrets."
      : (answer?.detail ?? "The reply, with status " + status + ", was not from the gateway's API.");
  throw Object.assign(new Error(message), { status });
}
`;
