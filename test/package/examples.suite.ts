import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { globSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { limitedModel } from "../support/llm.ts";
import { skipRedis } from "../support/redis.ts";
import { bodyOf, freePort, serve } from "../support/server.ts";
import {
  DENO,
  denoVariables,
  edgeRuntimeWith,
  forThisTest,
  gatewayVariables,
  inTurn,
  startWrangler,
  upstashVariables,
} from "./hosts.ts";
import { inApp, project, run, tool } from "./project.ts";
import { TYPES, typeErrors } from "./type-check.ts";

const filesOf = (pattern) => globSync(`examples/${pattern}/*.ts`, { cwd: project.app });

/** Runs a script on a clock that stands still, so that each wait that it prints is exact. */
async function linesFrom(args, env) {
  const frozen = "data:text/javascript,Date.now = () => 1800000000000";
  return (await run(process.execPath, ["--import", frozen, ...args], { env })).split("\n");
}

/** A service that notes each JSON body, and answers with the status and body that `reply` gives. */
async function upstream(reply) {
  const received = [];
  const { url } = await forThisTest(
    serve(async (request, response) => {
      received.push(JSON.parse(await bodyOf(request)));
      const [status, body] = reply(received.at(-1));
      response.writeHead(status).end(JSON.stringify(body));
    }),
  );
  return { url, received };
}

const statusAndRemaining = async (response) => [response.status, (await response.json()).remaining];

export function examplesSuite() {
  test("each type-checks with the types of its own runtime", async () => {
    expect(await typeErrors(filesOf("hono-worker"), { ...TYPES.Workers, skipLibCheck: true })).toBe("");
    expect(await typeErrors(filesOf("!(hono-worker|deno-server|nextjs)"), { ...TYPES.Node, skipLibCheck: true })).toBe(
      "",
    );
    await run(DENO, ["check", ...filesOf("deno-server")], { env: denoVariables() });
  });

  test("the Hono Worker, under its wrangler.toml, refuses the sixth API call and leaves its home page open", async () => {
    const url = await startWrangler(inApp("examples/hono-worker/wrangler.toml"));
    expect(await inTurn(6, () => fetch(`${url}api/hello`), statusAndRemaining)).toEqual([
      ...[4, 3, 2, 1, 0].map((remaining) => [200, remaining]),
      [429, undefined],
    ]);
    expect((await fetch(url)).status).toBe(200);
  });

  test.each(["bare-fetch", "remote-store"])("the %s function allows each API key three calls", async (name) => {
    const script = `import { POST } from "./examples/serverless/${name}.ts";
      for (const key of ["a", "a", "a", "a", "b", ""]) {
        const { status, headers } = await POST(new Request("http://localhost", { headers: { "x-api-key": key } }));
        console.log(status, headers.get("retry-after") > 0 ? "wait" : "-");
      }`;
    const lines = await linesFrom(["--input-type=module", "--eval", script], await gatewayVariables());
    expect(lines).toEqual(["202 -", "202 -", "202 -", "429 wait", "202 -", "401 -"]);
  });

  test.skipIf(skipRedis)("the Vercel middleware passes on five calls for each address, across instances", async () => {
    const env = { ...(await upstashVariables()), VERCEL: "1" };
    async function callFrom(address) {
      const instance = await edgeRuntimeWith("examples/vercel-middleware/middleware.ts", env);
      return instance.evaluate(
        `loaded.default(new Request("https://example.com/api/a", { headers: { "x-real-ip": "${address}" } }))`,
      );
    }
    const read = ({ status, headers }) => [status, headers.get("x-middleware-next")];
    expect(await inTurn(6, () => callFrom("203.0.113.1"), read)).toEqual([...Array(5).fill([200, "1"]), [429, null]]);
    expect(read(await callFrom("203.0.113.2"))).toEqual([200, "1"]);
  });

  test.skipIf(skipRedis)("the Deno server allows a burst of three", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const env = { ...(await upstashVariables()), ...denoVariables(), DENO_SERVE_ADDRESS: `tcp:${address}` };
    const args = ["run", "--allow-net=127.0.0.1", "--allow-env", "examples/deno-server/server.ts"];
    const child = spawn(DENO, args, { cwd: project.app, env: { ...process.env, ...env } });
    onTestFinished(async () => {
      if (child.kill("SIGKILL")) await once(child, "close");
    });
    let output = "";
    child.stderr.on("data", (data) => {
      output += data;
    });
    await expect.poll(() => output, { timeout: 60_000 }).toContain("Listening on");
    expect(await inTurn(4, () => fetch(`http://${address}`), statusAndRemaining)).toEqual([
      ...[2, 1, 0].map((remaining) => [200, remaining]),
      [429, undefined],
    ]);
  });

  test.skipIf(skipRedis)("better-auth allows each address five sign-ins, across instances", async () => {
    const site = "http://localhost:3000";
    const script = `import { auth } from "./examples/better-auth/auth.ts";
      const body = JSON.stringify({ email: "nobody@example.com", password: "a wrong password" });
      const signIn = (address) => auth.handler(new Request("${site}/api/auth/sign-in/email", {
        method: "POST", body, headers: { "content-type": "application/json", "x-real-ip": address },
      }));
      const responses = await Promise.all(process.argv.slice(1).map(signIn));
      for (const { status, headers } of responses) console.log(status, headers.get("x-retry-after") > 800 ? "wait" : "-");`;
    const env = { ...(await upstashVariables()), BETTER_AUTH_URL: site, BETTER_AUTH_SECRET: randomUUID() };
    const instance = (...addresses) => linesFrom(["--input-type=module", "--eval", script, ...addresses], env);
    const burst = await instance(...Array(7).fill("203.0.113.1"));
    expect(burst.sort()).toEqual([...Array(5).fill("401 -"), "429 wait", "429 wait"]);
    expect(await instance("203.0.113.1", "203.0.113.2")).toEqual(["429 wait", "401 -"]);
  });

  test.for([
    ["testing", 5],
    ["paid-api", 6],
  ])("the %s example passes under vitest", async ([name, count]) => {
    const output = await run(tool("vitest"), ["run", "--dir", `examples/${name}`, "--maxWorkers=1"]);
    expect(output).toContain(`${count} passed (${count})`);
  });

  test("the mail script sends every mail once, two in each second", async () => {
    const { url, received } = await upstream(() => [202, {}]);
    const addresses = [..."abcde"].map((name) => `${name}@example.com`);
    expect(await linesFrom(["examples/mail-pacing/send.ts", ...addresses], { MAIL_URL: url })).toEqual(
      [0, 0, 1000, 1000, 2000].map((wait, index) => `${addresses[index]}: sent after a wait of ${wait} ms`),
    );
    expect(received.map(({ to }) => to).sort()).toEqual(addresses);
  });

  test.for([
    ["requests", 6, 10],
    ["tokens", 4, 400],
  ])("the openai batch gets every answer, and is never refused for %s", async ([, count, used]) => {
    const model = limitedModel({ requests: 4, tokens: 1000, windowMs: 1000 });
    const { url } = await forThisTest(
      serve(async (request, response) => {
        const answer = model.answer(await bodyOf(request));
        response.writeHead(answer.status, [...answer.headers]).end(await answer.text());
      }),
    );
    // The margin in the window is for a machine under load.
    const env = { OPENAI_BASE_URL: url, OPENAI_API_KEY: "test", REQUESTS: "4", TOKENS: "1000", WINDOW: "2500ms" };
    const output = await run(process.execPath, ["examples/openai-batch/ask.ts", ...Array(count).fill(`${used}`)], {
      env,
    });
    expect(output.split("\n")).toEqual(Array(count).fill(`Used ${used}.`));
    expect(model.seen.map(({ status }) => status)).toEqual(Array(count).fill(200));
  });
}
