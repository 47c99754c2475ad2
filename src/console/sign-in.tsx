import type { JSX } from "preact";
import { Alert } from "./alert.tsx";
import { type Session, signIn } from "./api.ts";
import { submitting } from "./forms.ts";
import { useAction } from "./hooks/action.ts";
import { useField } from "./hooks/field.ts";
import { useFocus } from "./hooks/focus.ts";

export function SignIn({ onSignedIn }: { onSignedIn(session: Session): void }): JSX.Element {
  const token = useField();
  const input = useFocus<HTMLInputElement>();
  const { run, busy, error } = useAction();
  const submit = (): void => run(async () => onSignedIn(await signIn(token.value)), token.value);
  return (
    <form id="sign-in" class="card alone" aria-busy={busy} onSubmit={submitting(submit)}>
      <h2>See who uses your site</h2>
      <p id="token-help" class="soft">
        <code>EDGEGATE_TOKEN</code> lets you watch and send calls. <code>EDGEGATE_ADMIN_TOKEN</code> also lets you deny
        a client, block a key and change its limit. The token is forgotten when you leave this page.
      </p>
      <div class="row">
        <label class="wide">
          Token
          <input
            id="token"
            ref={input}
            type="password"
            autocomplete="off"
            aria-describedby="token-help"
            required
            {...token}
          />
        </label>
        <button type="submit" class="primary">
          Sign in
        </button>
      </div>
      <Alert id="sign-in-error" message={error} />
    </form>
  );
}
