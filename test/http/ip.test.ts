import { expect, test } from "vitest";
import { ipKey, parseIp } from "../../src/http/ip.ts";
import { readRanges } from "../../src/http/ranges.ts";

test.for([
  ["192.0.2.1", "192.0.2.1"],
  [" 192.0.2.1:51234 ", "192.0.2.1"],
  ["::ffff:192.0.2.1", "192.0.2.1"],
  ["::FFFF:c000:202", "192.0.2.2"],
  ["[::ffff:192.0.2.3]:443", "192.0.2.3"],
  ["2001:db8:0:1:aaaa:bbbb:cccc:dddd", "2001:db8:0:1::/64"],
  ["[2001:0DB8:0000:0001::1]:8080", "2001:db8:0:1::/64"],
  ["2001:db8:0:2::", "2001:db8:0:2::/64"],
  ["fe80::1%eth0", "fe80::/64"],
  ["::1", "::/64"],
])("%j has the key %s", ([typed, key]) => {
  expect(ipKey(parseIp(typed), 64)).toBe(key);
});

test.for([
  [1, "::/1"],
  [48, "2001:db8:abcd::/48"],
  [57, "2001:db8:abcd:ef80::/57"],
  [128, "2001:db8:abcd:efff::1/128"],
])("an IPv6 prefix of %i bits gives %s", ([bits, key]) => {
  expect(ipKey(parseIp("2001:db8:abcd:efff::1"), bits)).toBe(key);
});

// biome-ignore format: a list of words
test.for([
  "", "unknown", "1.2.3", "1.2.3.4.5", "256.0.0.1", "010.0.0.1", "0x7f.0.0.1", "2130706433", "1.2.3.4, 5.6.7.8",
  ":::", "1::2::3", "1:2:3:4:5:6:7", "1:2:3:4:5:6:7:8:9", "1:2:3:4::5:6:7:8", "12345::", "g::", "[::1", "::1.2.3",
])("%j is no address", (typed) => {
  expect(parseIp(typed)).toBeUndefined();
});

test.for([
  ["192.0.2.7", "192.0.2.7", "192.0.2.8"],
  ["192.0.2.0/24", "::ffff:192.0.2.255", "192.0.3.0"],
  [" 192.0.2.130 / 25 ", "192.0.2.128", "192.0.2.127"],
  ["::ffff:192.0.2.0/120", "192.0.2.9", "192.0.1.9"],
  ["0.0.0.0/0", "255.255.255.255", "::1"],
  ["::/0", "2001:db8::1", "192.0.2.1"],
  ["2001:db8::/33", "2001:db8:7fff::1", "2001:db8:8000::"],
])("the range %j holds %s and not %s", ([range, inside, outside]) => {
  const holds = readRanges(range, "ips");
  expect([holds(parseIp(inside)), holds(parseIp(outside))]).toEqual([true, false]);
});

// biome-ignore format: a list of words
test.for([
  "192.0.2.0/33", "::/129", "192.0.2.0/", "192.0.2.0/-1", "192.0.2.*", "example.com", "::ffff:192.0.2.0/24",
  "192.0.2.0:80/24", 24,
])("%j is refused as a range", (range) => {
  expect(() => readRanges(range, "ips")).toThrow('ips: must be an address or a range such as "192.0.2.0/24"');
});
