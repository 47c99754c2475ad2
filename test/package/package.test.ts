// The suites share one packed and installed package, which is slow to make. So they are one test file.
import { afterAll, beforeAll, describe } from "vitest";
import { skipRedis } from "../support/redis.ts";
import { casExamplesSuite } from "./cas-examples.suite.ts";
import { cliSuite } from "./cli.suite.ts";
import { declaringSuite } from "./declaring.suite.ts";
import { docsSuite } from "./docs.suite.ts";
import { entriesSuite } from "./entries.suite.ts";
import { examplesSuite } from "./examples.suite.ts";
import { fastifySuite } from "./fastify.suite.ts";
import { honoSuite } from "./hono.suite.ts";
import { nextjsSuite } from "./nextjs.suite.ts";
import { link, manifest, packAndInstall, project, removeProject } from "./project.ts";
import { runtimesSuite } from "./runtimes.suite.ts";
import { startingSuite } from "./starting.suite.ts";
import { tarballSuite } from "./tarball.suite.ts";
import { typesSuite } from "./types.suite.ts";

const pinned = (name) => `${name}@${manifest.devDependencies[name]}`;

beforeAll(async () => {
  await packAndInstall([
    "better-auth@1.7.30",
    pinned("openai"),
    pinned("@pydantic/genai-prices"),
    pinned("@types/express"),
  ]);
  link(project.app, [
    "@types/pg",
    "ioredis",
    "memcache-client",
    "pg",
    "redis",
    "esbuild",
    "fastify",
    "miniflare",
    "vitest",
  ]);
});
afterAll(removeProject);

describe("the entries", entriesSuite);
describe("the declarations", typesSuite);
describe("the runtimes", runtimesSuite);
describe("Hono", honoSuite);
describe("declaring the object", declaringSuite);
describe("the examples", examplesSuite);
describe("the examples of casStore", casExamplesSuite);
describe.skipIf(skipRedis)("Next.js", nextjsSuite);
describe("the example for Fastify", fastifySuite);
describe("the command line", cliSuite);
describe("the starting pages", startingSuite);
describe("the docs", docsSuite);
describe("the tarball", tarballSuite);
