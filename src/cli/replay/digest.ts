import { createHash } from "node:crypto";

/** Node gives each Web Crypto digest to another thread, which makes a replay by hashed keys several times as slow. */
export async function withQuickDigests(work: () => Promise<void>): Promise<void> {
  const { subtle } = crypto;
  const real = subtle.digest;
  const digest = async (algorithm: string, bytes: Uint8Array): Promise<ArrayBufferLike> =>
    new Uint8Array(createHash(algorithm).update(bytes).digest()).buffer;
  Object.assign(subtle, { digest });
  try {
    await work();
  } finally {
    subtle.digest = real;
  }
}
