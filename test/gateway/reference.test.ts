// Runs the samples of the reference as its pages print them.
import { expect, test } from "vitest";
import { run } from "../package/project.ts";
import { gatewayOf, samplesOf, workerOf } from "./recipe-rig.ts";
import { ADMIN, from, ownGateway, policy } from "./rig.ts";

test("the gateway's policy limits paging only for anonymous clients, by network and path", async () => {
  const gateway = await gatewayOf(samplesOf("docs/gateway.md")("toml")[0]);
  expect(await gateway.passed(31, "/list?page=2", from("198.51.100.1"))).toBe(30);
  expect([
    await gateway.status("/list?page=3", from("198.51.100.2")),
    await gateway.status("/other?page=3", from("198.51.100.2")),
    await gateway.status("/list", from("198.51.100.2")),
    await gateway.status("/list?page=3", from("198.51.100.2", { authorization: "Bearer key" })),
  ]).toEqual([429, 200, 200, 200]);
});

test("the API's samples ask a policy, and settle a gate of the caller's own", async () => {
  const gateway = await ownGateway({ policies: [policy("login", "3/minute")] });
  const sample = (language) =>
    samplesOf("docs/api.md")(language)[0]
      .replace("localhost:8787", new URL(gateway.worker.url).host)
      .replace("dev-admin-token", ADMIN);
  expect(JSON.parse(await run("bash", ["-c", sample("sh")]))).toMatchObject({ allowed: true, remaining: 2 });
  await run(process.execPath, ["--input-type=module-typescript", "--eval", sample("ts")]);
  expect((await gateway.ask("peek", { name: "jobs", rules: "1000/hour", key: 42 })).remaining).toBe(988);
});

test("the middleware's login stops guesses from one address, and at one account", async () => {
  const code = samplesOf("docs/middleware.md")("ts").find((sample) => sample.includes('"/login"'));
  const { worker } = await workerOf(`${code}\nexport { GateObject } from "edgegate/cloudflare";`);
  async function guessesPassed(addressOf, emailOf) {
    let passed = 0;
    for (let n = 0; n < 12; n++) {
      const body = new URLSearchParams({ email: emailOf(n) });
      if ((await worker.fetch("/login", { ...from(addressOf(n)), method: "POST", body })).ok) passed++;
    }
    return passed;
  }
  const [oneAddress, manyAddresses] = [() => "192.0.2.1", (n) => `198.18.${n}.1`];
  expect(await guessesPassed(oneAddress, (n) => `user${n}`)).toBe(5);
  expect(await guessesPassed(manyAddresses, () => "ann")).toBe(10);
});
