export type Decompressor = Pick<TransformStream<Uint8Array, Uint8Array>, "readable" | "writable">;

/** A value of `Content-Encoding`. */
export interface Coding {
  /** Its name in `DecompressionStream`. */
  format: string;
  /** Its function in node:zlib, for a runtime whose `DecompressionStream` lacks it. */
  zlib?: string;
  /**
   * Whether a body that starts with `head` is still in this coding; nothing if it is too early to say. The header does
   * not tell, since `fetch` decodes a body and leaves the header, and Workers encode one only as they send it.
   */
  isIn(head: Uint8Array): boolean | undefined;
}

const TEXT_SAMPLE = 8;

function byMagic(test: (first: number, second: number) => boolean): Coding["isIn"] {
  return ([first, second]) => (first === undefined || second === undefined ? undefined : test(first, second));
}

/** Brotli has no magic number, but its first bytes are as good as never text. */
function isBrotli(head: Uint8Array): boolean | undefined {
  const text = new TextDecoder().decode(head.subarray(0, TEXT_SAMPLE), { stream: true });
  if (/[^\t\n\r -\ufffc]/.test(text)) return true;
  return head.length < TEXT_SAMPLE ? undefined : false;
}

const GZIP: Coding = { format: "gzip", isIn: byMagic((a, b) => a === 0x1f && b === 0x8b) };
const CODINGS = new Map<string, Coding>([
  ["gzip", GZIP],
  ["x-gzip", GZIP],
  // https://www.rfc-editor.org/rfc/rfc1950#section-2.2
  ["deflate", { format: "deflate", isIn: byMagic((a, b) => a % 16 === 8 && (a * 256 + b) % 31 === 0) }],
  ["br", { format: "brotli", zlib: "createBrotliDecompress", isIn: isBrotli }],
  ["zstd", { format: "zstd", zlib: "createZstdDecompress", isIn: byMagic((a, b) => a === 0x28 && b === 0xb5) }],
]);

interface WithNodeModules {
  process?: { getBuiltinModule?(name: string): unknown };
}

type Opener = () => Decompressor;

/** Node's modules are asked for, not imported, so that the code loads where there are none. */
function zlibOpener(name: string): Opener | undefined {
  const load = (globalThis as WithNodeModules).process?.getBuiltinModule;
  const create = (load?.("node:zlib") as Record<string, () => unknown> | undefined)?.[name];
  if (!load || !create) return;
  const { Duplex } = load("node:stream") as { Duplex: { toWeb(stream: unknown): Decompressor } };
  return () => Duplex.toWeb(create());
}

function findOpener({ format, zlib }: Coding): Opener | undefined {
  const open = (): Decompressor => new DecompressionStream(format as "gzip");
  try {
    open();
    return open;
  } catch {
    return zlib ? zlibOpener(zlib) : undefined;
  }
}

const openers = new Map<Coding, Opener | undefined>();

/** How to decode a coding; nothing if this runtime cannot. */
export function openerOf(coding: Coding | undefined): Opener | undefined {
  if (coding && !openers.has(coding)) openers.set(coding, findOpener(coding));
  return coding && openers.get(coding);
}

export function codingNamed(name: string): Coding | undefined {
  return CODINGS.get(name.trim().toLowerCase());
}

/** An `Accept-Encoding` without the codings that this runtime cannot decode, so that no client can choose one. */
export function decodableOf(accepted: string): string {
  const decodable = accepted.split(",").filter((item) => openerOf(codingNamed(item.split(";")[0] as string)));
  return decodable.join().trim() || "identity";
}
