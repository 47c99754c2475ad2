import { expect, test } from "vitest";
import { TYPES, typeErrors } from "./type-check.ts";

export function typesSuite() {
  test.each(["DOM", "Node"])("all but edgegate/cloudflare type-check with only %s types", async (kind) => {
    expect(await typeErrors(["consumer/portable.ts"], TYPES[kind])).toBe("");
  });

  test("Express, Node's servers and the openai SDK take the adapters as they are", async () => {
    expect(await typeErrors(["consumer/frameworks.ts"], { ...TYPES.Node, skipLibCheck: true })).toBe("");
  });

  test("wrap type-checks as a decorator", async () => {
    expect(await typeErrors(["consumer/decorators.ts"], TYPES.DOM)).toBe("");
  });

  test("the stores take the clients of Redis and SQLite as they are", async () => {
    expect(await typeErrors(["consumer/clients.ts"], { ...TYPES.Node, skipLibCheck: true })).toBe("");
  });

  test("every entry type-checks with only Workers types", async () => {
    const files = ["consumer/portable.ts", "consumer/own-worker.ts", "consumer/gateway.ts"];
    expect(await typeErrors(files, TYPES.Workers)).toBe("");
  });
}
