// Writes the files in src/generated. With --check, fails if a committed one is stale.
import "./build-console.ts";
import "./lua/build.ts";
