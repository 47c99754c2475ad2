// Local decisions on isolates that are killed without notice, in virtual time.
import { once, row } from "../measure.ts";
import { blockedClient, flood, honestClient, monthlyWaste, pacedClient } from "../simulation/churn.ts";
import { LIVES } from "../simulation/isolates.ts";

const SHORT = LIVES.about(30_000);
const percent = (share) => once(100 * share);

async function mostRefused() {
  const runs = [];
  for (const life of [LIVES.lasting, SHORT]) {
    for (const shape of [{ burst: 1 }, { burst: 20 }, { burst: 20, isSticky: true }]) {
      runs.push(await honestClient({ count: 8, life }, { local: true, ...shape }));
    }
  }
  return Math.max(...runs.map(({ refused }) => refused));
}

export async function run() {
  const site = "Slack 10, 1,000 an hour, 20 isolates that live 30 s";
  const blocked = await blockedClient({ count: 20, life: SHORT });
  const waste = await monthlyWaste({ count: 3, life: LIVES.about(180_000) }, { limit: 10_000, gapMs: 600 });
  const shown = true;
  return {
    rows: [
      row(site, "passed, of 10,000", once(await flood({ count: 20, life: SHORT })), { atMost: 1500, shown }),
      row(site, "% served of a blocked client's 5 minutes", percent(blocked.served), { atMost: 10, shown }),
      row(site, "served later than 15 s", once(blocked.late), { atMost: 0, shown }),
      row("The same, isolates that live 5 s", "passed", once(await flood({ count: 20, life: LIVES.about(5000) })), {
        shown,
      }),
      row("80% of a limit, steady or in bursts, 8 isolates", "% refused, at worst", percent(await mostRefused()), {
        atMost: 3,
        shown,
      }),
      row("A monthly quota, isolates that live 3 minutes", "% wasted", percent(waste), { atMost: 15, shown }),
      row(
        "A client paced by the headers, at half of its limit",
        "% of the rate that it wants",
        percent(await pacedClient({ count: 4 }, true)),
        { atLeast: 80, shown },
      ),
    ],
  };
}
