// An origin that has limits and headers of its own.
import { expect, test } from "vitest";
import { policy, sharedGateway } from "./rig.ts";

const APP = "https://app.example.com";
const gateway = sharedGateway({ policies: [policy("api", "50/minute", { refusal: { cors: APP } })] });

function answered(status, headers, init) {
  gateway.origin.answer = (_request, response) => response.writeHead(status, headers).end("ok");
  return gateway.send("/api/", init);
}

test.for([
  ["is looser", { "RateLimit-Limit": "1000", "RateLimit-Remaining": "900", "RateLimit-Reset": "5" }],
  ["answers from a cache", { RateLimit: '"o";r=0;t=9', "RateLimit-Remaining": "0", Age: "7200" }],
])("if the origin %s, every form has our figure", async ([, sent]) => {
  expect((await answered(200, sent)).headers).toMatchObject({
    ratelimit: '"api";r=49;t=60;a=49;w=60',
    "ratelimit-limit": "50",
    "ratelimit-remaining": "49",
    "ratelimit-reset": "60",
    "x-ratelimit-remaining": "49",
  });
});

test("a page that the origin allows can read what it has left", async () => {
  const { headers } = await answered(200, { "Access-Control-Allow-Origin": APP }, { headers: { origin: APP } });
  expect(headers["access-control-expose-headers"]).toBe(
    // The origin sends draft 6's headers too, and they are given our figures.
    "RateLimit-Policy, RateLimit, X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset, RateLimit-Limit, RateLimit-Remaining, RateLimit-Reset",
  );
});

test("status 999 is passed on", async () => {
  expect(await answered(999, {})).toMatchObject({ status: 999, text: "ok" });
});
