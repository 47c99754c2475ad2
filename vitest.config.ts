import { defineConfig } from "vitest/config";

export default defineConfig({
  // The limits only catch a hang: many tests start workerd, Redis or Chromium, on machines with few cores.
  test: { include: ["test/**/*.test.ts"], testTimeout: 120_000, hookTimeout: 300_000 },
});
