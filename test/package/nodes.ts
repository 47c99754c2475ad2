// The oldest Nodes that the package claims to run on.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { findMicromamba } from "../../scripts/programs.mjs";
import { install, manifest, project, run } from "./project.ts";

/** The first minor version of each range in `engines`, such as "20.19". */
export const OLDEST_NODES = manifest.engines.node.match(/\d+\.\d+(?=\.)/g);

/** Installs conda-forge's build, or without micromamba the one that is packed for npm. Gives the program's path. */
export async function installNode(version) {
  const folder = join(project.folder, `node-${version}`);
  if (!findMicromamba()) {
    await install(folder, [`node@${version}`]);
    return join(folder, "node_modules/node/bin/node");
  }
  const options = ["--yes", "--quiet", "--prefix", folder, "--override-channels", "--channel", "conda-forge"];
  if (!existsSync(folder)) await run("micromamba", ["create", ...options, `nodejs=${version}`]);
  return join(folder, "bin/node");
}
