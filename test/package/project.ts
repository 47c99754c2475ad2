// A user's project, outside the checkout, with the packed package installed in it.
import { execFile } from "node:child_process";
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { build } from "esbuild";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
export const ENTRIES = Object.keys(manifest.exports)
  .filter((path) => path !== "./package.json")
  .map((path) => path.replace(".", "edgegate"));

/** `folder` holds the rest: a git `repository` of the working tree, the `tarball` made from it, and the user's `app`. */
export const project = { folder: "", repository: "", tarball: "", app: "" };

export const inApp = (...path) => join(project.app, ...path);
export const tool = (name) => join(root, "node_modules/.bin", name);

/** Runs a program to its end and gives its output. It throws, with that output, if the program fails. */
export async function run(program, args, { cwd = project.app, env = {} } = {}) {
  // A git hook's variables would point git at the checkout.
  const inherited = Object.entries(process.env).filter(([name]) => !/^GIT_(DIR|INDEX_FILE|WORK_TREE)$/.test(name));
  const options = { cwd, env: { ...Object.fromEntries(inherited), NO_COLOR: "1", ...env } };
  try {
    return (await promisify(execFile)(program, args, options)).stdout.trim();
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`);
  }
}

export function write(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/** As variables, the settings also reach the npm that an install script or a git dependency starts. */
export const NPM_SETTINGS = { npm_config_prefer_offline: "true", npm_config_audit: "false", npm_config_fund: "false" };

/** Makes a project in `folder` and installs `packages` in it. */
export function install(folder, packages) {
  write(join(folder, "package.json"), JSON.stringify({ private: true, type: "module", allowScripts: { node: true } }));
  return run("npm", ["install", ...packages], { cwd: folder, env: NPM_SETTINGS });
}

/** Lends `app` some of the checkout's development dependencies, which saves installing them. */
export function link(app, names) {
  for (const name of names) {
    mkdirSync(dirname(join(app, "node_modules", name)), { recursive: true });
    symlinkSync(join(root, "node_modules", name), join(app, "node_modules", name));
  }
}

/** Bundles a module of the app's, given as text, as a user's bundler would. */
export function bundle(contents, options = {}) {
  return build({
    stdin: { contents, resolveDir: project.app },
    absWorkingDir: project.app,
    bundle: true,
    format: "esm",
    write: false,
    logLevel: "silent",
    ...options,
  });
}

async function commitWorkingTree(cwd) {
  const filter = (path) => !/^(node_modules|dist|\.(?!gitignore$|npmrc$).*)$/.test(basename(relative(root, path)));
  cpSync(root, cwd, { recursive: true, filter });
  const settings = ["user.name=test", "user.email=test@example.com", "commit.gpgsign=false"];
  await run("git", ["init"], { cwd });
  await run("git", ["add", "."], { cwd });
  await run("git", [...settings.flatMap((each) => ["-c", each]), "commit", "--no-verify", "-m", "Snapshot"], { cwd });
}

/** What a clone may hold and its package must not. */
const LEFTOVERS = [
  "dist/stale.js",
  "examples/nextjs/.env.local",
  "examples/nextjs/.next/page.js",
  "examples/nextjs/node_modules/next/index.js",
];

/** Packs the working tree, and installs it in the app beside the types and these `packages`. */
export async function packAndInstall(packages) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "edgegate-package-")));
  const repository = join(folder, "repository");
  const tarball = join(folder, `${manifest.name}-${manifest.version}.tgz`);
  Object.assign(project, { folder, repository, tarball, app: join(folder, "app") });

  await commitWorkingTree(repository);
  symlinkSync(join(root, "node_modules"), join(repository, "node_modules"));
  for (const path of LEFTOVERS) write(join(repository, path), "// Left by an earlier build or run.\n");
  await run("npm", ["pack", "--pack-destination", folder], { cwd: repository });
  await run("git", ["clean", "-fdx", "examples"], { cwd: repository });

  const types = ["@cloudflare/workers-types", "@types/node"].map((name) => `${name}@${manifest.devDependencies[name]}`);
  await install(project.app, [tarball, ...types, ...packages]);
  cpSync(join(repository, "examples"), inApp("examples"), { recursive: true });
  cpSync(join(repository, "test/package/consumer"), inApp("consumer"), { recursive: true });
}

export function removeProject() {
  if (project.folder) rmSync(project.folder, { recursive: true, force: true });
}
