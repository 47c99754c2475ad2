// The copy of edgegate that is running, and how a new project can depend on that very one.
import { constants, copyFileSync, cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { InputError } from "../../input/errors.ts";

interface Manifest {
  version: string;
  [field: string]: unknown;
}

export interface Dependency {
  /** As package.json names it. */
  specifier: string;
  /** For a copy that the project keeps: its place in the project, and how to put it there. */
  copy?: { path: string; write(to: string): void };
}

const root = (): string => resolve(fileURLToPath(import.meta.url), "../../../..");
const readJsonFile = <T>(file: string): T => JSON.parse(readFileSync(file, "utf8"));

export const manifest = (): Manifest => readJsonFile(join(root(), "package.json"));

/** What npm noted when it installed this copy, which npx does too. Nothing for a clone, or under another installer. */
function installation(): { resolved?: string; integrity?: string } | undefined {
  const lock = join(root(), "../.package-lock.json");
  if (!existsSync(lock)) return;
  return readJsonFile<{ packages?: Record<string, object> }>(lock).packages?.[`node_modules/${basename(root())}`];
}

function copyTarball(tarball: string, to: string): void {
  mkdirSync(dirname(to), { recursive: true });
  copyFileSync(tarball, to, constants.COPYFILE_EXCL);
}

function copyPackage(to: string): void {
  if (!existsSync(join(root(), "dist/cli/main.js"))) throw new InputError(root(), 'is not built. Run "npm ci" there.');
  // With these npm would try to build the copy, which has no sources.
  const { scripts: _scripts, devDependencies: _tools, ...built } = manifest();
  for (const name of ["dist", "LICENSE"]) cpSync(join(root(), name), join(to, name), { recursive: true });
  writeFileSync(join(to, "package.json"), `${JSON.stringify(built, null, 2)}\n`);
}

function kept(path: string, write: (to: string) => void): Dependency {
  return { specifier: `file:${path}`, copy: { path, write } };
}

/** What came from this machine's disk is copied into the project, which then installs on any other machine too. */
export function ownDependency(): Dependency {
  const { version } = manifest();
  const { resolved = "", integrity } = installation() ?? {};
  // npm may be set to leave a registry's address out.
  if (resolved ? resolved.endsWith(`/-/edgegate-${version}.tgz`) : integrity) return { specifier: version };
  const holdsSecret = /https?:\/\/[^/]*@|\?/.test(resolved);
  if (/^(git|https?:)/.test(resolved) && !holdsSecret) return { specifier: resolved };
  const tarball = resolve(root(), "../..", resolved.replace(/^file:/, ""));
  if (/\.(tgz|tar\.gz)$/.test(resolved) && existsSync(tarball))
    return kept(`vendor/edgegate-${version}.tgz`, (to) => copyTarball(tarball, to));
  return kept("vendor/edgegate", copyPackage);
}
