// Slack and its check-ins, beside a release that has none.
import { describe, expect, test, vi } from "vitest";
import { FIRST } from "./build.ts";
import { acrossVersions, drain, versions } from "./versions.ts";

const SITE = { rules: "100/hour", local: { slack: 10 } };

acrossVersions((rig) => {
  /** Today's limiter, on an instance of its own. */
  function newInstance(options) {
    const store = rig.store("today");
    const own = { apply: (...args) => store.apply(...args) };
    return new versions.today.Limiter({ ...SITE, name: rig.name, store: own, timeoutMs: 60_000, ...options });
  }

  test("a block that the release has made is found when the slack is used up", async () => {
    await rig.deploy("today");
    await rig.limiter("release", { rules: SITE.rules }).block("k", "1h");
    expect(await drain(newInstance(), "k")).toBe(10);
  });

  if (rig.route === "Redis") return;
  const OLDER = rig.route === "a gateway" ? [["release"], ["release", "today"], ["today", "release"]] : [["release"]];

  describe.for(OLDER)("with objects of %s and a gateway of %s", (deployed) => {
    test("slack, blocks and the limit work as they did, and no error is reported", async () => {
      await rig.deploy(...deployed);
      const onError = vi.fn();
      const limiter = newInstance({ onError });
      expect((await limiter.limit("k")).local).toBe(true);
      expect(await drain(limiter, "k")).toBe(99);
      await limiter.block("blocked", "1h");
      expect(await drain(limiter, "blocked")).toBe(0);
      expect([await drain(newInstance({ onError }), "blocked"), onError.mock.calls]).toEqual([10, []]);
    });

    test.skipIf(rig.release === FIRST)("an assignment still holds", async () => {
      await rig.deploy(...deployed);
      await newInstance().assign("k", { rules: "30/hour" });
      expect(await drain(newInstance(), "k")).toBe(30);
    });
  });

  test("what was announced outlasts a rollback", async () => {
    await rig.deploy("today");
    await newInstance().block("k", "1h");
    await rig.deploy("release");
    expect((await newInstance().limit("other")).local).toBe(true);
    await rig.deploy("today");
    expect(await drain(newInstance(), "k")).toBe(0);
  });
});
