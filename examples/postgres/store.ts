import type { Store } from "edgegate";
import { casStore } from "edgegate/cas";
import type { Pool } from "pg";

const EXPIRES = "now() + $3 * interval '1 millisecond'";
const INSERT = `INSERT INTO gates (key, value, expires) VALUES ($1, $2, ${EXPIRES}) ON CONFLICT DO NOTHING`;
const UPDATE = `UPDATE gates SET value = $2, expires = ${EXPIRES}, version = DEFAULT WHERE key = $1 AND version = $4`;

/** Keeps gates in the table of schema.sql. */
export function postgresStore(pool: Pool): Store {
  return casStore<string>({
    async get(key) {
      const { rows } = await pool.query("SELECT value, version FROM gates WHERE key = $1", [key]);
      return rows[0];
    },
    async set(key, value, { version, ttlMs }) {
      const values = [key, value, ttlMs];
      const { rowCount } = await (version ? pool.query(UPDATE, [...values, version]) : pool.query(INSERT, values));
      return rowCount === 1;
    },
  });
}

/** Call this now and then. It only frees room: no decision depends on it. */
export async function deleteExpired(pool: Pool): Promise<void> {
  await pool.query("DELETE FROM gates WHERE expires < now()");
}
