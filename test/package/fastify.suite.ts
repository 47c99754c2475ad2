import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { inTurn } from "./hosts.ts";
import { project } from "./project.ts";

export function fastifySuite() {
  test("limits every route, and under the login's own limit counts only failures", async () => {
    const options = { cwd: project.app, env: { ...process.env, PORT: "0" }, stdio: ["ignore", "pipe", "inherit"] };
    const server = spawn(process.execPath, ["examples/fastify/server.ts"], options);
    onTestFinished(() => server.kill());
    const url = `${await once(server.stdout, "data")}`.trim();
    const headers = { "content-type": "application/json" };
    const logIn = (password) => fetch(`${url}/login`, { method: "POST", headers, body: JSON.stringify({ password }) });

    expect(await inTurn(3, () => logIn("open sesame"))).toEqual([204, 204, 204]);
    expect(await inTurn(3, () => logIn("guess"))).toEqual([401, 401, 429]);
    expect(await inTurn(5, () => fetch(url))).toEqual([200, 200, 200, 200, 200]);
    const refusal = await fetch(url);
    expect([refusal.status, refusal.headers.has("retry-after")]).toEqual([429, true]);
  });
}
