import { quote } from "../network/post.ts";
import { StoreError } from "../store.ts";

/** Redis's complaints start with a code in capitals. */
export const HAS_CODE = /^[A-Z]{3,}\b/;
/** A used-up plan, which Upstash may report under any status. */
export const QUOTA = /limit exceeded|quota|rate.limited/i;
const UNAUTHORIZED = /WRONGPASS|NOAUTH|NOPERM|unauthorized|forbidden|can't (run this|access)/i;
/** The server is not one that can run the script, or the client is not one for this server. Waiting mends neither. */
const MISTAKE = /unknown (redis )?command|command is not available|unsupported command|CROSSSLOT/i;

/** The error for a complaint of Redis's that no further command can mend. `mend` is the advice on credentials. */
export function explain(complaint: string, title: string, mend: string): StoreError {
  const said = `${title} answered: ${quote(complaint, "")}`;
  if (QUOTA.test(complaint)) return new StoreError("unavailable", said);
  if (UNAUTHORIZED.test(complaint)) return new StoreError("unauthorized", `${title} refused access. ${mend}`);
  if (complaint.startsWith("MOVED"))
    return new StoreError("rejected", "This Redis is a Cluster. Use a client for one.");
  if (MISTAKE.test(complaint)) return new StoreError("rejected", `${said}. Give a database that runs scripts.`);
  return new StoreError("unavailable", said);
}
