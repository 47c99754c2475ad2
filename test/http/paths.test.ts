import { expect, test } from "vitest";
import { readExemptPaths, readingsOf, readLimitedPaths } from "../../src/http/paths.ts";

const isLimited = (patterns, path) => readLimitedPaths(patterns, "paths")(readingsOf(path));
const isExempt = (patterns, path) => readExemptPaths(patterns, "paths")(`https://example.com${path}`);

// biome-ignore format: a list of words
test.for([
  "/login", "/LOGIN", "/login/", "//login", "/login//", "/%6cogin", "/%256Cogin", "/./login", "/x/../login",
  "/x/%2e%2e/login", "/x%2f..%2flogin", "/x/..;/login", "/login;v=1", "/login%3fx", "/login%00.png", "/login%20", "/\\login",
])("%s is a spelling of /login", (path) => {
  expect(isLimited("/login", path)).toBe(true);
});

test.for([
  ["/login", "/login2", false],
  ["/login", "/a/login", false],
  ["/login", "/login/a", false],
  ["/auth/*", "/auth", true],
  ["/auth/*", "/auth/a/b", true],
  ["/auth/*", "/auth/%2e%2e/other", true],
  ["/auth/*", "/author", false],
  ["/users/*/posts", "/users/7/posts", true],
  ["/users/*/posts", "/users/posts", false],
  ["*.json", "/a/b.JSON", true],
  ["/a.b", "/axb", false],
  ["/Café/", "/caf%C3%A9", true],
  ["/", "/", true],
  ["/", "/a", false],
  ["/*", "/%", true],
  ["/*a*a*a*a*a*a*a*a*b", `/${"a".repeat(5000)}`, false],
])("the pattern %s, case %#", ([pattern, path, matches]) => {
  expect(isLimited(pattern, path)).toBe(matches);
});

const EXEMPT = ["/health", "/static/*"];

test.for(["/health", "/health?a=/../b", "/static/a.js", "/static/a%20b.js", "/static/.well-known"])(
  "%s is exempt",
  (path) => {
    expect(isExempt(EXEMPT, path)).toBe(true);
  },
);

// biome-ignore format: a list of words
test.for([
  "/HEALTH", "/health/", "/healthy", "/login?/health", "/login/../health", "/static/../login", "/static/..",
  "/static/%2e%2e/login", "/static/..%2flogin", "/static/%252e%252e/login", "/static/..;/login", "/static/..\\login",
  "/static//a.js", "/static/%c0%ae%c0%ae/login", "/static/%u002e%u002e/login", "/static/.%09./login",
])("%s is not exempt", (path) => {
  expect(isExempt(EXEMPT, path)).toBe(false);
});

test.for(["login", "", "/search?q=1", "/users/:id", "/users/{id}", "https://example.com/", 7])(
  "%j is refused as a pattern",
  (pattern) => {
    expect(() => readLimitedPaths([pattern], "paths")).toThrow("paths[0]: must be a path");
  },
);
