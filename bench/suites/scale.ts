// One key at a million decisions a second on 1,000 instances, in virtual time. Every decision is really made.
import { Limiter } from "../../src/index.ts";
import { once, row, sized } from "../measure.ts";
import { inVirtualTime } from "../simulation/clock.ts";
import { memoryFleet } from "../simulation/fleet.ts";

const INSTANCES = sized(1000);
const PER_SECOND = 1000 * INSTANCES;
const RULES = `${100 * PER_SECOND}/minute`;
/** The measured time is two lives of a grant. */
const [WARM_SECONDS, MEASURED_SECONDS] = [10, 20];

async function simulate(clock) {
  const fleet = memoryFleet();
  // The rest of a minute's demand, so that the gate ends as full as it would stay.
  const earlier = (60 - WARM_SECONDS - MEASURED_SECONDS) * PER_SECOND;
  new Limiter({ rules: RULES, store: fleet.open() }).limit("hot", { cost: earlier });
  const open = () => new Limiter({ rules: RULES, store: fleet.open(), local: true });
  const limiters = Array.from({ length: INSTANCES }, open);
  const tally = { refused: 0, waited: 0 };

  /** Each instance decides once a millisecond. */
  async function load(seconds) {
    for (let ms = 0; ms < 1000 * seconds; ms++) {
      const asked = clock.now;
      const count = ({ allowed }) => {
        if (!allowed) tally.refused++;
        if (clock.now > asked) tally.waited++;
      };
      for (const limiter of limiters) limiter.limit("hot").then(count);
      await clock.advanceTo(asked + 1);
    }
  }

  await load(WARM_SECONDS);
  fleet.counts.calls = tally.waited = 0;
  await load(MEASURED_SECONDS);
  return { ...tally, calls: fleet.counts.calls };
}

export async function run() {
  const { calls, waited, refused } = await inVirtualTime(simulate);
  const work = "One key, a million a second, `local`, 1,000 instances";
  return {
    rows: [
      row(work, "store calls a second, once warm", once(calls / MEASURED_SECONDS), { atMost: 500, shown: true }),
      row(work, "% of decisions that wait, once warm", once((100 * waited) / (MEASURED_SECONDS * PER_SECOND))),
      row(work, "refused", once(refused), { atMost: 0 }),
    ],
  };
}
