import { readFileSync } from "node:fs";
import pg from "pg";
import { expect, test } from "vitest";
import { LIMIT, passingInProcesses } from "../support/processes.ts";
import { skipMemcached, skipPostgres, startMemcached, startPostgres } from "../support/programs.ts";
import { forThisTest } from "./hosts.ts";
import { inApp, project, run } from "./project.ts";

async function checkStore(setUp, afterwards = "") {
  expect(await passingInProcesses(setUp, { cwd: project.app, entry: "edgegate" })).toBe(LIMIT);
  // An assignment that has no end is the longest TTL, and a quota of 40 days is one that Memcached would take for a date.
  const script = `import { Limiter } from "edgegate";
    ${setUp}
    const limiter = new Limiter({ name: "long", rules: "3/40d", store });
    await limiter.assign("vip", { rules: "9/40d" });
    const left = [];
    for (const key of ["k", "k", "vip"]) left.push((await limiter.limit(key)).remaining);
    await limiter.reset("k");
    ${afterwards}
    for (const key of ["k", "vip"]) left.push((await limiter.limit(key)).remaining);
    console.log(left.join());
    process.exit();`;
  expect(await run(process.execPath, ["--input-type=module", "--eval", script])).toBe("2,1,8,2,7");
}

export function casExamplesSuite() {
  test.skipIf(skipMemcached)("on Memcached, processes admit exactly the limit, and long quotas are kept", async () => {
    const { port } = await forThisTest(startMemcached());
    await checkStore(`import { MemcacheClient } from "memcache-client";
      import { memcachedStore } from "./examples/memcached/store.ts";
      const store = memcachedStore(new MemcacheClient({ server: "127.0.0.1:${port}" }));`);
  });

  test.skipIf(skipPostgres)(
    "on Postgres, processes admit exactly the limit, and only expired rows are deleted",
    async () => {
      const { url } = await forThisTest(startPostgres());
      const pool = new pg.Pool({ connectionString: url, maxUses: 1 });
      await pool.query(readFileSync(inApp("examples/postgres/schema.sql"), "utf8"));
      await pool.query("INSERT INTO gates (key, value, expires) VALUES ('old', '', now())");
      const setUp = `import pg from "pg";
      import { deleteExpired, postgresStore } from "./examples/postgres/store.ts";
      const pool = new pg.Pool({ connectionString: "${url}" });
      const store = postgresStore(pool);`;
      await checkStore(setUp, "await deleteExpired(pool);");
      const { rows } = await pool.query("SELECT key FROM gates");
      // The processes' gate, the two keys', and the one in which the assignment is announced.
      expect(rows).toHaveLength(4);
      expect(rows.filter(({ key }) => key.includes("check-in"))).toHaveLength(1);
      expect(rows).not.toContainEqual({ key: "old" });
      await pool.end();
    },
  );
}
