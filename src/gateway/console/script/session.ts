/** Signs in with a token, and out again. */
export const SESSION = /* js */ `
async function signIn() {
  if (byId("sign-in").hasAttribute("aria-busy")) return;
  empty("sign-in-error");
  byId("sign-in").setAttribute("aria-busy", "true");
  try {
    token = byId("token")
      .value.trim()
      .replace(/^bearer +/i, "");
    // A browser would refuse the header, and that would look like a network failure.
    if (/[^ -~]/.test(token)) throw new Error("The token has a character that cannot be sent. Paste it again.");
    showSession(await api("policies"));
  } catch (error) {
    setText(byId("sign-in-error"), error.message);
  }
  byId("sign-in").removeAttribute("aria-busy");
}

function showSession({ admin, address, policies }) {
  byId("token").value = "";
  byId("sign-in").hidden = true;
  byId("session").hidden = false;
  byId("admin-only").disabled = !admin;
  setText(byId("access"), admin ? "Admin token" : "Ordinary token");
  const help = admin
    ? "Reset forgets what it has used, and any block."
    : "These need the admin token. Sign in with EDGEGATE_ADMIN_TOKEN.";
  setText(byId("manage-help"), help);
  showPolicies(policies, address);
  (byId("policies").querySelector("input") ?? byId("sign-out")).focus();
}

onSubmit("sign-in", signIn);
// A fresh page is the surest way to forget the token and every key.
byId("sign-out").addEventListener("click", () => location.reload());
`;
