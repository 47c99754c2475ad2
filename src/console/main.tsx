import { type JSX, render } from "preact";
import { useState } from "preact/hooks";
import type { Session } from "./api.ts";
import { Header } from "./header.tsx";
import { Pages } from "./pages.tsx";
import { SignIn } from "./sign-in.tsx";

function Console(): JSX.Element {
  const [session, setSession] = useState<Session>();
  if (session) return <Pages session={session} />;
  return (
    <>
      <Header />
      <main>
        <SignIn onSignedIn={setSession} />
      </main>
    </>
  );
}

render(<Console />, document.getElementById("app") as HTMLElement);
