import { defineConfig } from "vitest/config";
import { slowFiles } from "./test/support/slow-files.ts";

const TESTS = "test/**/*.test.ts";

/** With no server to leave a core for, the quick run takes them all. */
const quickRun = () => ({ exclude: slowFiles(TESTS), pool: "threads", maxWorkers: "100%", fsModuleCache: true });

export default defineConfig(({ mode }) => ({
  // The limits only catch a hang: many tests start workerd, Redis or Chromium, on machines with few cores.
  test: { include: [TESTS], testTimeout: 120_000, hookTimeout: 300_000, ...(mode === "quick" && quickRun()) },
}));
