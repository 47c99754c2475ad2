import { transformSync } from "esbuild";
import ts from "typescript";
import { expect, test } from "vitest";
import { Limiter, RateLimitError } from "../../src/index.ts";

const SOURCE = `
  class Client {
    name = "mail";
    @limiter.wrap
    async send(text: string) { return this.name + ": " + text; }
    @limiter.wrap({ key(this: Client, to: string) { return this.name + to; }, cost: 2, maxWaitMs: 0 })
    async sendTo(to: string) { return to; }
    @limiter.wrap()
    async ping() { return "pong"; }
  }`;

const byTypeScript = (more) => ts.transpile(SOURCE, { target: ts.ScriptTarget.ES2022, ...more });
const classFrom = (code, limiter) => new Function("limiter", `${code}; return Client;`)(limiter);

test.each([
  ["TypeScript", () => byTypeScript()],
  ["esbuild, which calls it with no receiver", () => transformSync(SOURCE, { loader: "ts", target: "es2022" }).code],
])("wrap decorates a method, bare or with options, as compiled by %s", async (_name, compile) => {
  const limiter = new Limiter({ rules: "3/hour" });
  const client = new (classFrom(compile(), limiter))();
  expect(await client.send("hello")).toBe("mail: hello");
  expect((await limiter.state("default")).rules[0].used).toBe(1);
  expect([await client.ping(), (await limiter.state("default")).rules[0].used]).toEqual(["pong", 2]);
  expect([await client.sendTo("a"), await client.sendTo("b")]).toEqual(["a", "b"]);
  await expect(client.sendTo("a")).rejects.toThrow(RateLimitError);
});

test("as a decorator of the older kind, or of a getter or field, it throws rather than limit nothing", () => {
  const limiter = new Limiter({ rules: "3/hour" });
  expect(() => classFrom(byTypeScript({ experimentalDecorators: true }), limiter)).toThrow("experimentalDecorators");
  for (const member of ["get size() { return 1; }", "send = async () => {};"]) {
    const code = ts.transpile(`class Client { @limiter.wrap ${member} }`, { target: ts.ScriptTarget.ES2022 });
    expect(() => classFrom(code, limiter)).toThrow("must be a function or a method");
  }
});
