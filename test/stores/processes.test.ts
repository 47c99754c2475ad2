// The stores that are reached by fetch. Redis, SQLite and the examples of casStore have this test among their own.
import { expect, test } from "vitest";
import { LIMIT, passingInProcesses } from "../support/processes.ts";
import { onEveryStore, TOKENS } from "../support/stores.ts";

const SET_UPS = {
  "durable-object": ({ worker }) => `async function apply(gate, operations) {
      const init = { method: "POST", body: JSON.stringify({ gate, operations }) };
      return (await fetch("${worker.url}/__test/apply", init)).json();
    }
    const store = { apply };`,
  upstash: ({ front }) => `import { upstashStore } from "./src/stores/upstash/index.ts";
    const store = upstashStore({ url: "${front.url}", token: "${front.token}" });`,
  remote: ({ worker }) => `import { remoteStore } from "./src/stores/remote.ts";
    const store = remoteStore({ url: "${worker.url}", token: "${TOKENS.EDGEGATE_TOKEN}" });`,
};

onEveryStore((rig) => {
  test("several processes admit exactly the limit", async () => {
    expect(await passingInProcesses(SET_UPS[rig.kind](rig.backend))).toBe(LIMIT);
  });
}, Object.keys(SET_UPS));
