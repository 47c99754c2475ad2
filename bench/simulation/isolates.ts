// Isolates that are killed without notice, and replaced.
import { Limiter } from "../../src/index.ts";

const uniform = (random) => random.int(1, 2 ** 30) / 2 ** 30;

/** Each gives the life of a new isolate, in milliseconds. */
export const LIVES = {
  /** From 5 seconds to 3 hours, as often seconds as minutes or hours. */
  mixed: (random) => 5000 * (10_800 / 5) ** uniform(random),
  lasting: () => Number.POSITIVE_INFINITY,
  /** Death is as likely at any age. */
  about: (meanMs) => (random) => -meanMs * Math.log(uniform(random)),
};

/**
 * `count` isolates on a fleet, each with a `Limiter` of these options. `limit` sends a call to one of them at random, or
 * to the one at `place`. A dead isolate finishes the calls that it has begun, and then never reaches the store again.
 */
export function isolatesOf(fleet, options, { count, life = LIVES.mixed, random }) {
  function start() {
    const [store, diesAt] = [fleet.open(), Date.now() + life(random)];
    const isolate = { diesAt, calls: 0 };
    const isDead = () => Date.now() >= diesAt && isolate.calls === 0;
    const apply = (...args) => (isDead() ? new Promise(() => {}) : store.apply(...args));
    isolate.limiter = new Limiter({ ...options, store: { apply } });
    return isolate;
  }
  const isolates = Array.from({ length: count }, start);
  return {
    async limit(key, call, place = random.int(0, count - 1)) {
      if (Date.now() >= isolates[place].diesAt) isolates[place] = start();
      const isolate = isolates[place];
      isolate.calls++;
      try {
        return await isolate.limiter.limit(key, call);
      } finally {
        isolate.calls--;
      }
    },
  };
}
