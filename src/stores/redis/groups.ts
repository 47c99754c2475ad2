import type { Commands, GateCall } from "./commands.ts";

/** A third of a command's cost is the same for any number of gates. Redis serves nobody else during one. */
const MAX_GATES = 16;
/** With this many commands in flight, the next waits until it is full or one of them is answered. */
const WIDTH = 4;

/** Gives a function that sends calls for different gates together, if they come in one tick or while Redis is busy. */
export function inGroups(commands: Commands): (call: GateCall) => void {
  const queue: GateCall[] = [];
  /** A client may drop a command without a word, so a flight counts only until its first call's deadline. */
  const flights = new Set<GateCall>();
  let isDue = false;

  async function fly(calls: GateCall[]): Promise<void> {
    flights.add(calls[0] as GateCall);
    await commands.send(calls);
    flights.delete(calls[0] as GateCall);
    departSoon();
  }

  function depart(): void {
    isDue = false;
    const now = performance.now();
    for (const flight of flights) if (flight.deadline < now) flights.delete(flight);
    while (queue.length >= (flights.size < WIDTH ? 1 : MAX_GATES)) void fly(queue.splice(0, MAX_GATES));
  }

  function departSoon(): void {
    if (isDue || queue.length === 0) return;
    isDue = true;
    Promise.resolve().then(depart);
  }

  return (call) => {
    if (commands.isSharded) {
      void commands.send([call]);
      return;
    }
    queue.push(call);
    departSoon();
  };
}
