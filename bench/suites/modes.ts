// What each mode costs on Durable Objects, from the first call until the last object has deleted itself.
import { sized } from "../measure.ts";
import { objectFleet } from "../simulation/objects.ts";
import { modesWith, replay } from "../simulation/replay.ts";
import { namedTrace } from "../simulation/traces.ts";

const WORKS = { web: "100/minute", "api-steady": "2000/minute", "api-bursty": "2000/minute" };

export async function run({ traces }) {
  const modes = [];
  for (const [name, rules] of Object.entries(WORKS)) {
    const { label, requests } = namedTrace(name, traces);
    const some = requests.slice(0, sized(requests.length));
    for (const [mode, options] of Object.entries(modesWith(10))) {
      const run = await replay(some, { rules, ...options }, { instances: 4, fleet: objectFleet() });
      modes.push({ work: `${label}, ${rules}`, mode, percentWaiting: run.percentWaiting, ...run.each });
    }
  }
  return { modes };
}
