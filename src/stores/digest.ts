function hex(bytes: ArrayBuffer): string {
  let text = "";
  for (const byte of new Uint8Array(bytes)) text += (byte + 256).toString(16).slice(1);
  return text;
}

/** Text as UTF-8. That has one spelling for all lone surrogates, so text with any gets bytes that no other text has. */
export function bytesOf(text: string): Uint8Array {
  const encoder = new TextEncoder();
  return /\p{Cs}/u.test(text) ? encoder.encode(JSON.stringify(text)).fill(0xff, 0, 1) : encoder.encode(text);
}

/** The SHA-256 of text, in hexadecimal. */
export async function sha256(text: string): Promise<string> {
  return hex(await crypto.subtle.digest("SHA-256", bytesOf(text)));
}

interface WithNodeHash {
  process?: { getBuiltinModule?(name: string): { hash?(algorithm: string, data: Uint8Array): string } | undefined };
}

/** The same at once, where there are Node's modules. A fake clock does not wait for Web Crypto's thread. */
export function quickSha256(text: string): string | Promise<string> {
  const nodeCrypto = (globalThis as WithNodeHash).process?.getBuiltinModule?.("node:crypto");
  return nodeCrypto?.hash?.("sha256", bytesOf(text)) ?? sha256(text);
}
