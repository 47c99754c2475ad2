// How a decision's time on a Durable Object, reached through the remote store, grows with the gate's live frames.
import assert from "node:assert/strict";
import { CallGate } from "../../src/index.ts";
import { startGateway } from "../gateway.ts";
import { drive, interleave, row, sized } from "../measure.ts";

export async function run() {
  const gateway = await startGateway();
  const withFrames = (count) => async () => {
    const file = { name: `gate${count}`, gate_size: count * 86_400, frame_step: 86_400, _data: Array(count).fill(25) };
    const gate = await CallGate.restore(file, { store: gateway.open() });
    const { latency } = await drive(1, sized(500), () => gate.update());
    assert.equal((await gate.state()).sum, 25 * count + sized(500));
    return { micros: 1000 * latency };
  };
  try {
    const { few, many } = await interleave({ few: withFrames(144), many: withFrames(1440) });
    return {
      rows: [
        row("Growth, Durable Object through remote", "µs a decision: 1,440 frames beside 144", many.micros, {
          other: few.micros,
          atMost: 2,
        }),
      ],
    };
  } finally {
    await gateway.stop();
  }
}
