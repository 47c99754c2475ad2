// The examples in real Next.js, built and served as in production. It is installed here, since it is large.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { freePort } from "../support/server.ts";
import { gatewayVariables, inTurn, upstashVariables } from "./hosts.ts";
import { blocksOf } from "./markdown.ts";
import { inApp, NPM_SETTINGS, project, root, run, write } from "./project.ts";

const inExample = (path = "") => join(inApp("examples/nextjs"), path);
const NEXT = "node_modules/next/dist/bin/next";
const SETTINGS = { NEXT_TELEMETRY_DISABLED: "1", NODE_ENV: "production", VERCEL: "" };

const REMOTE_PAGE = `import { Limiter } from "edgegate";
import { remoteStore } from "edgegate/remote";

const store = remoteStore({ url: process.env.EDGEGATE_URL, token: process.env.EDGEGATE_TOKEN });
const limiter = new Limiter({ name: "remote", rules: "2/minute", store });

export default async function Remote() {
  return <p>{(await limiter.limit("everyone")).allowed ? "Here is the report." : "The report is busy."}</p>;
}`;

const build = (env) => run(process.execPath, [NEXT, "build"], { cwd: inExample(), env: { ...SETTINGS, ...env } });

async function start(env) {
  const port = await freePort();
  const args = [NEXT, "start", "--hostname", "127.0.0.1", "--port", port];
  const child = spawn(process.execPath, args, { cwd: inExample(), env: { ...process.env, ...SETTINGS, ...env } });
  onTestFinished(async () => {
    if (child.kill("SIGKILL")) await once(child, "close");
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (data) => {
      output += data;
    });
  }
  await expect.poll(() => output, { timeout: 60_000 }).toContain("Ready");
  return { send: (path, init) => fetch(`http://127.0.0.1:${port}${path}`, init), output: () => output };
}

const statusAndRemaining = ({ status, headers }) => [status, headers.get("x-ratelimit-remaining")];
const FIVE_THEN_REFUSED = [...["4", "3", "2", "1", "0"].map((remaining) => [200, remaining]), [429, "0"]];

export function nextjsSuite() {
  beforeAll(async () => {
    const options = { cwd: inExample(), env: NPM_SETTINGS };
    await run("npm", ["ci", "--ignore-scripts"], options);
    await run("npm", ["install", "--no-save", "--ignore-scripts", project.tarball], options);
    // A build type-checks every file of the app's.
    const [sample] = blocksOf(readFileSync(join(root, "docs/nextjs.md"), "utf8"), "js");
    write(inExample("sample.ts"), sample.code);
  });

  test("self-hosted, its proxy, route handler and pages are all limited", { timeout: 300_000 }, async () => {
    const env = { ...(await upstashVariables()), ...(await gatewayVariables()), PASSWORD: "right" };
    write(inExample("app/remote/page.tsx"), REMOTE_PAGE);
    onTestFinished(() => rmSync(inExample("app/remote"), { recursive: true }));
    await build(env);
    const { send } = await start(env);

    // The client changes what it claims. The last entry is the one that a load balancer adds.
    let claims = 0;
    const from = (ip) => ({ "x-real-ip": `198.51.100.${++claims}`, "x-forwarded-for": `198.51.100.${claims}, ${ip}` });
    const hello = (ip) => send("/api/hello", { headers: from(ip) });
    expect(await inTurn(6, () => hello("192.0.2.1"), statusAndRemaining)).toEqual(FIVE_THEN_REFUSED);
    expect(await (await hello("192.0.2.2")).json()).toEqual({ hello: "world" });

    const passwords = ["right", "right", "right", "wrong", "wrong", "right"];
    const logIn = () =>
      send("/login", {
        method: "POST",
        headers: from("192.0.2.1"),
        body: new URLSearchParams({ password: passwords.shift() }),
      });
    expect(await inTurn(6, logIn)).toEqual([200, 200, 200, 401, 401, 429]);

    // Next.js would otherwise render each page once, as it builds, or keep the store's first answer.
    const passed = async (response) => (await response.text()).includes("Here is the report.");
    for (const path of ["/report", "/remote"]) {
      expect(await inTurn(6, () => send(path), passed), path).toEqual([true, true, false, false, false, false]);
    }
  });

  test("the Vercel middleware runs in its edge runtime, and believes X-Real-IP only on Vercel", {
    timeout: 300_000,
  }, async () => {
    const env = await upstashVariables();
    rmSync(inExample("proxy.ts"));
    copyFileSync(inApp("examples/vercel-middleware/middleware.ts"), inExample("middleware.ts"));
    await build(env);
    const headers = { "x-real-ip": "192.0.2.1" };

    const vercel = await start({ ...env, VERCEL: "1" });
    expect(await inTurn(6, () => vercel.send("/api/hello", { headers }), statusAndRemaining)).toEqual(
      FIVE_THEN_REFUSED,
    );
    const other = await vercel.send("/api/hello", { headers: { "x-real-ip": "192.0.2.2" } });
    expect(await other.json()).toEqual({ hello: "world" });

    const selfHosted = await start(env);
    expect((await selfHosted.send("/api/hello", { headers })).status).toBe(500);
    await expect.poll(selfHosted.output).toContain("Set address to forwardedAddress(n)");
  });
}
