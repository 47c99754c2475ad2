/** Lists the policies, and turns the chosen one's key and tier into the gate to watch. */
export const SELECTION = /* js */ `
// Asking after every keystroke would wake an object for each half-typed key.
const TYPING_MS = 400;
const SOURCES = { header: " header", cookie: " cookie", query: " query parameter" };

let policy;
/** What was typed for each kind of key part, so that one client can be followed from policy to policy. */
const typed = new Map();

function select(delayMs) {
  const key = policy.key.map((part) => (typed.get(part) ?? "").trim());
  const complete = !key.includes("");
  let hint = complete ? "" : "Enter the key as you know it, or as the logs show it.";
  if (key.length === 0) hint = "All clients share this gate, so it needs no key.";
  setText(byId("gate-hint"), hint);
  clearActions();
  const target = { policy: policy.name, key: key.length > 0 ? key : undefined, tier: byId("tier").value || undefined };
  watch(complete ? target : undefined, delayMs);
}

function keyField(part) {
  const [source, ...name] = part.split(":");
  const input = html("input", {
    autocapitalize: "none",
    autocorrect: "off",
    spellcheck: "false",
    placeholder: part === "ip" ? "Such as 203.0.113.7" : "Its value, or the address if there is none",
  });
  input.value = typed.get(part) ?? "";
  input.addEventListener("input", () => {
    typed.set(part, input.value);
    select(TYPING_MS);
  });
  return html("label", { class: "wide" }, part === "ip" ? "Address" : name.join(":") + SOURCES[source], input);
}

function offer(id, names, absent) {
  byId(id).replaceChildren(new Option(absent, ""), ...names.map((name) => new Option(name, name)));
  byId(id + "-field").hidden = names.length === 0;
}

function choose(chosen) {
  policy = chosen;
  byId("key-parts").replaceChildren(...policy.key.map(keyField));
  offer("tier", policy.tiers, "Automatic");
  offer("priority", policy.priorities, "None");
  select(0);
}

function policyItem(item, n) {
  const radio = html("input", { type: "radio", name: "policy", "aria-describedby": "about-" + n });
  radio.checked = n === 0;
  radio.addEventListener("change", () => choose(item));
  const about = html("p", { id: "about-" + n, class: "soft" }, item.description.join(" "));
  return html("div", { class: "policy" }, html("label", {}, radio, item.name), about);
}

function showPolicies(policies, ownAddress) {
  typed.set("ip", ownAddress);
  byId("policies").replaceChildren(...policies.map(policyItem));
  byId("workspace").hidden = policies.length === 0;
  byId("no-policies").hidden = policies.length > 0;
  if (policies.length > 0) choose(policies[0]);
}

byId("tier").addEventListener("change", () => select(0));
onSubmit("selection", poll);
`;
