import { SCRIPT } from "./script/index.ts";
import { STYLE } from "./style.ts";

const LOGO =
  "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'><path fill='rgb(20,140,130)' d='M1 1h14v2H1zM1 11h4v4H1zM6 8h4v7H6zM11 5h4v10h-4z'/></svg>";

// Without an icon of its own, the browser would ask the limited site for /favicon.ico.
// No text field has a name, so no form could put the token or a key in a URL.
export const PAGE = /* html */ `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>edgegate console</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(LOGO)}">
<style>${STYLE}</style>
</head>
<body>
<header>
  <h1><span aria-hidden="true">${LOGO}</span>edgegate <span class="soft">console</span></h1>
  <p id="session" hidden><span id="access" class="soft"></span> <button id="sign-out">Sign out</button></p>
</header>
<main>
  <form id="sign-in" class="card">
    <h2>See your gates</h2>
    <p id="token-help" class="soft"><code>EDGEGATE_TOKEN</code> lets you watch and send calls.
      <code>EDGEGATE_ADMIN_TOKEN</code> also lets you reset and block. The token is forgotten when you leave this page.</p>
    <div class="row">
      <label class="wide">Token
        <input id="token" type="password" autocomplete="off" aria-describedby="token-help" required autofocus></label>
      <button class="primary">Sign in</button>
    </div>
    <p id="sign-in-error" class="error" role="alert"></p>
    <noscript><p class="error">The console needs JavaScript.</p></noscript>
  </form>

  <p id="no-policies" class="card" hidden>This gateway has no policies. Add one to <code>policies</code> in its configuration.</p>

  <div id="workspace" hidden>
    <fieldset>
      <legend><h2>Policies</h2></legend>
      <div id="policies"></div>
    </fieldset>

    <div class="stack">
      <section class="card" aria-label="Gate">
        <form id="selection" class="row" autocomplete="off">
          <div id="key-parts"></div>
          <label id="tier-field">Tier <select id="tier"></select></label>
        </form>
        <p id="gate-hint" class="soft"></p>
        <p id="gate-error" class="error" role="alert"></p>
        <div id="gate">
          <p class="verdict"><strong id="verdict" role="status"></strong> <span id="verdict-detail"></span></p>
          <div id="rules"></div>
        </div>
      </section>

      <div class="actions">
        <section class="card" aria-labelledby="send-title">
          <h2 id="send-title">Send calls</h2>
          <p class="soft">They are real, and spend this key's quota.</p>
          <form id="send" autocomplete="off">
            <div class="row">
              <label>Burst size <input id="size" type="number" min="1" max="100" value="10" required></label>
              <label>Cost of each <input id="cost" type="number" min="0" placeholder="Default"></label>
              <label id="priority-field">Priority <select id="priority"></select></label>
            </div>
            <div class="row">
              <button id="send-one" type="button" class="primary">Send one</button>
              <button>Send burst</button>
            </div>
          </form>
          <div id="calls" aria-hidden="true"></div>
          <div id="send-result" class="result" role="status"></div>
          <p id="send-error" class="error" role="alert"></p>
        </section>

        <section class="card" aria-labelledby="manage-title">
          <h2 id="manage-title">Manage the key</h2>
          <p id="manage-help" class="soft"></p>
          <form id="manage" autocomplete="off">
            <fieldset id="admin-only" aria-describedby="manage-help">
              <div class="row">
                <label>Block for <input id="duration" value="15m" autocapitalize="none" spellcheck="false" required></label>
              </div>
              <div class="row">
                <button class="danger">Block</button>
                <button id="unblock" type="button">Unblock</button>
                <button id="reset-key" type="button">Reset</button>
              </div>
            </fieldset>
          </form>
          <div id="manage-result" class="result" role="status"></div>
          <p id="manage-error" class="error" role="alert"></p>
        </section>
      </div>
    </div>
  </div>
</main>
<script type="module">${SCRIPT}</script>
</body>
</html>
`;
