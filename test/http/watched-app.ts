// The same limits on each host of watched.test.ts, before the origin that a request names in `x-origin`.
import { Limiter } from "../../src/index.ts";

const SLOT = { algorithm: "concurrency", limit: 1, window: "1h" };
const TOKENS = { limit: 1000, window: "1h", unit: "tokens" };

async function settle(response) {
  const used = /"total_tokens":\s*(\d+)/.exec(await response.text())?.[1];
  return used ? { tokens: Number(used) } : undefined;
}

/** Charges a token for each line, and keeps the lines that say "secret" from the client. */
function countLines(_response, watch) {
  const decoder = new TextDecoder();
  let open = "";
  let tokens = 0;
  return new Promise((resolve) =>
    watch({
      rewrite(chunk) {
        const lines = (open + decoder.decode(chunk, { stream: true })).split("\n");
        open = lines.pop();
        tokens += lines.length;
        return new TextEncoder().encode(lines.map((line) => (line === "secret" ? "" : `${line}\n`)).join(""));
      },
      rest: () => new TextEncoder().encode(open),
      end: (ending) => resolve({ tokens: { whole: tokens, left: 500, failed: 700 }[ending] }),
    }),
  );
}

export const POLICIES = {
  login: {
    rules: ["5/hour"],
    count: "failures",
    success: async (response) => !(await response.text()).includes("Wrong password"),
  },
  tokens: { rules: [TOKENS, SLOT], cost: { tokens: 100 }, settle },
  lines: { rules: [TOKENS, SLOT], llm: async () => ({ cost: { tokens: 100 }, settle: countLines }) },
  slot: { rules: [SLOT] },
  account: { rules: ["5/hour"], key: ["body:email"] },
};

/** A store that answers late, as one across a network does. */
export function limitersOn(store) {
  const late = { apply: (...args) => new Promise((wake) => setTimeout(wake, 2)).then(() => store.apply(...args)) };
  const entries = Object.entries(POLICIES).map(([name, { rules }]) => [
    name,
    new Limiter({ name, rules, store: late, timeoutMs: 20_000 }),
  ]);
  return Object.fromEntries(entries);
}

/** A fetch handler, whose `/_edgegate/v1/peek` answers as the gateway's does. */
export function appOf(withRateLimit, store, forward) {
  const limiters = limitersOn(store);
  const key = (request) => request.headers.get("x-key");
  return async (request, ...rest) => {
    const name = new URL(request.url).pathname.split("/")[1];
    if (name !== "_edgegate") {
      const { rules: _rules, ...charging } = POLICIES[name];
      return withRateLimit(forward, { limiter: limiters[name], key, ...charging })(request, ...rest);
    }
    const asked = await request.json();
    return Response.json(await limiters[asked.policy].peek(asked.key));
  };
}

export function forwardWith(init) {
  return ({ headers, signal }) =>
    fetch(headers.get("x-origin"), { headers: { "accept-encoding": headers.get("accept-encoding") }, signal, ...init });
}
