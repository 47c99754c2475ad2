import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { ActivityPage } from "./activity/page.tsx";
import type { Session } from "./api.ts";
import { Header } from "./header.tsx";
import { KeysPage } from "./keys/page.tsx";
import { firstSelection, type KeyLink, selectionOf } from "./keys/selection.ts";
import { ListPage } from "./lists/page.tsx";

const PAGES = ["Activity", "Keys", "Assignments", "Blocks"] as const;

/** Where the operator is. It is kept out of the URL, as a key may be a secret. */
interface Place {
  page: (typeof PAGES)[number];
  /** What led here. Only after the menu is the keyboard's focus still on the page. */
  by: "sign-in" | "menu" | "link";
}

/** The console, once signed in. */
export function Pages({ session }: { session: Session }): JSX.Element {
  const [{ page, by }, go] = useState<Place>({ page: session.activity ? "Activity" : "Keys", by: "sign-in" });
  const [selection, select] = useState(() => firstSelection(session));

  function open(link: KeyLink): void {
    select(selectionOf(link, session));
    go({ page: "Keys", by: "link" });
  }

  return (
    <>
      <Header>
        <nav aria-label="Pages">
          {PAGES.map((name) => (
            <button
              key={name}
              type="button"
              aria-current={name === page && "page"}
              onClick={() => go({ page: name, by: "menu" })}
            >
              {name}
            </button>
          ))}
        </nav>
        <p id="session">
          <span id="access" class="soft">
            {session.admin ? "Admin token" : "Ordinary token"}
          </span>
          {/* A fresh page is the surest way to forget the token and every key. */}
          <button type="button" onClick={() => location.reload()}>
            Sign out
          </button>
        </p>
      </Header>
      <main>
        {page === "Activity" && <ActivityPage session={session} focused={by !== "menu"} onOpen={open} />}
        {page === "Keys" && selection && <KeysPage session={session} selection={selection} by={by} onSelect={select} />}
        {page === "Keys" && !selection && (
          <p class="card alone">
            This gateway has no policies. Add one to <code>policies</code> in its configuration.
          </p>
        )}
        {page === "Assignments" && <ListPage list="assignments" session={session} onOpen={open} />}
        {page === "Blocks" && <ListPage list="blocks" session={session} onOpen={open} />}
      </main>
    </>
  );
}
