import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { project, run, tool, write } from "./project.ts";

const BUNDLER = { module: "preserve", moduleResolution: "bundler" };

/** The compiler options of each kind of user. */
export const TYPES = {
  DOM: { ...BUNDLER, lib: ["es2022", "dom"], types: [] },
  Node: { module: "nodenext", lib: ["es2022"], types: ["node"] },
  Workers: { ...BUNDLER, lib: ["es2022"], types: ["@cloudflare/workers-types"] },
};

/** What tsc says of these files of the app's and of every declaration that they reach; `""` if all is well. */
export function typeErrors(files, options, app = project.app) {
  const path = join(app, `tsconfig.${randomUUID()}.json`);
  const compilerOptions = {
    target: "es2022",
    strict: true,
    skipLibCheck: false,
    skipDefaultLibCheck: true,
    noEmit: true,
    allowImportingTsExtensions: true,
    ...options,
  };
  write(path, JSON.stringify({ files, compilerOptions }));
  return run(tool("tsc"), ["--project", path]).catch((error) => error.message);
}
