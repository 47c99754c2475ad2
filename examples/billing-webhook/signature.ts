// Checks a signature in the Standard Webhooks form: https://www.standardwebhooks.com
const TOLERANCE_SECONDS = 300;

function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

/** Whether the holder of `secret` signed this very body, and did so lately. */
export async function isGenuine(headers: Headers, body: string, secret: string): Promise<boolean> {
  const timestamp = headers.get("webhook-timestamp");
  const isRecent = Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS;
  if (!isRecent) return false;

  const bytes = fromBase64(secret.trim().replace(/^whsec_/, ""));
  const key = await crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, ["verify"]);
  const signed = new TextEncoder().encode(`${headers.get("webhook-id")}.${timestamp}.${body}`);
  // While its secret is being replaced, a sender signs with the old one and the new.
  for (const [signature] of (headers.get("webhook-signature") ?? "").matchAll(/(?<=v1,)[A-Za-z\d+/]{43}=/g)) {
    if (await crypto.subtle.verify("HMAC", key, fromBase64(signature), signed)) return true;
  }
  return false;
}
