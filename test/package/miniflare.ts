// A Worker of a user's, on Miniflare.
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { onTestFinished } from "vitest";
import { bundle, project } from "./project.ts";

/** Runs the module at `path` in `app` until the test ends, with `GateObject` bound under the name `binding`. */
export async function startMiniflare(path, { app = project.app, binding = "GATES", vars = {} } = {}) {
  const { outputFiles } = await bundle("", {
    stdin: undefined,
    entryPoints: [path],
    absWorkingDir: app,
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*"],
  });
  const errors = [];
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      modules: true,
      script: outputFiles[0].text,
      compatibilityDate: "2026-12-01",
      bindings: vars,
      durableObjects: { [binding]: { className: "GateObject", useSQLite: true } },
      cf: false,
      handleStructuredLogs: ({ level, message }) => level === "error" && errors.push(message),
    }),
  );
  onTestFinished(() => miniflare.dispose());
  const url = (await miniflare.ready).origin;
  return { url, errors, fetch: (route, init) => fetch(url + route, init) };
}
