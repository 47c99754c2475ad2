/** Points a `Location` that names the origin, at `base`, to the same place on the gateway, which `asked` is on. */
export function rewriteLocation(headers: Headers, base: URL, asked: URL): void {
  const location = headers.get("location");
  // Any other reference is relative to the request's path, and so is right as it stands.
  if (!location || !/^(\/|https?:)/i.test(location)) return;
  const target = URL.parse(location, base.href);
  // An origin that sends its callers on to HTTPS would do so for ever, since the gateway would not follow.
  if (target?.host !== base.host || (target.protocol === "https:" && base.protocol === "http:")) return;
  const prefix = base.pathname.replace(/\/$/, "");
  const namesHost = !/^\/(?![/\\])/.test(location);
  if ((!namesHost && prefix === "") || !`${target.pathname}/`.startsWith(`${prefix}/`)) return;
  // With the host in front, a path that starts with two slashes cannot be taken for another host.
  headers.set("location", asked.origin + (target.pathname.slice(prefix.length) || "/") + target.search + target.hash);
}
