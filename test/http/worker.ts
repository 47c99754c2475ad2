// A user's own Worker: both adapters and the message limits, on Durable Objects.
import { Hono } from "hono";
import { upgradeWebSocket } from "hono/cloudflare-workers";
import { rateLimit } from "../../src/adapters/hono.ts";
import { addressKey, limitMessages, withRateLimit } from "../../src/adapters/http.ts";
import { durableObjectStore } from "../../src/cloudflare.ts";
import { Limiter } from "../../src/index.ts";

export { GateObject } from "../../src/cloudflare.ts";

const limiterOn = (env, name, rules) => new Limiter({ name, rules, store: durableObjectStore(env.GATES) });
const onObjects = (name, rules, options) => rateLimit({ limiter: (c) => limiterOn(c.env, name, rules), ...options });
const ok = (c) => c.text("ok");
const origin = (c) => fetch(`${c.env.ORIGIN}/${c.req.param("path")}`);
const app = new Hono().onError((error, c) => c.text(error.message, 500));

app.get("/memory", rateLimit({ limiter: new Limiter({ rules: "2/hour" }) }), ok);
app.get("/five", onObjects("five", "5/hour"), ok);
app.get("/login/:status", onObjects("login", "2/hour", { count: "failures" }), (c) =>
  c.text("", +c.req.param("status")),
);

app.use("/site/*", onObjects("site", "10/hour", { key: "all" }));
app.get("/site/user", onObjects("user", "2/hour"), ok);
app.get("/site/home", ok);

app.use("/made/*", onObjects("made", "5/hour"));
app.get("/made/redirect", () => Response.redirect("http://localhost/next", 307));
app.get("/made/raw", () => new Response("raw"));
app.get("/made/fetched/:path", origin);

const SLOT = { algorithm: "concurrency", limit: 1, window: "1h" };
app.get("/slot/:path", onObjects("slot", SLOT), origin);
app.get("/free", async (c) => c.json((await limiterOn(c.env, "slot", SLOT).peek(addressKey(c.req.raw))).remaining));

/** Echoes three messages an hour for each key. The earlier a message, the longer its handler takes. */
/** Local workerd has no cap on subrequests, so this binding throws what the platform does after `calls` calls. */
function capped({ GATES }, calls) {
  let made = 0;
  function getByName(name) {
    if (++made > calls) throw new Error("Too many API requests by single worker invocation.");
    return GATES.getByName(name);
  }
  return durableObjectStore({ idFromName() {}, getByName });
}

function echo(socket, env, url) {
  const handler = async ({ data }) => socket.send(await scheduler.wait(30 / data).then(() => data));
  const options = { key: url.searchParams.get("key"), close: url.searchParams.has("close") };
  const cap = url.searchParams.get("cap");
  const limiter = cap
    ? new Limiter({ name: "messages", rules: "3/hour", store: capped(env, +cap), onStoreError: "allow" })
    : limiterOn(env, "messages", "3/hour");
  return limitMessages(socket, handler, { limiter, ...options });
}

// WebSocket clients set no headers.
const byQuery = (request) => new URL(request.url).searchParams.get("key");

app.get(
  "/socket/hono",
  onObjects("handshakes", "2/hour", { key: (c) => byQuery(c.req.raw) }),
  upgradeWebSocket((c) => {
    let listener;
    return {
      onMessage(event, socket) {
        listener ??= echo(socket, c.env, new URL(c.req.url));
        return listener(event);
      },
    };
  }),
);

const bare = withRateLimit(
  (request, env) => {
    const [client, server] = Object.values(new WebSocketPair());
    server.accept();
    server.addEventListener("message", echo(server, env, new URL(request.url)));
    return new Response(null, { status: 101, webSocket: client });
  },
  { limiter: (_, env) => limiterOn(env, "handshakes", "2/hour"), key: byQuery },
);

export default {
  fetch: (request, ...rest) => (request.url.includes("/socket/bare") ? bare : app.fetch)(request, ...rest),
};
