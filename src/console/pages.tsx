import type { JSX } from "preact";
import { ActivityPage } from "./activity/page.tsx";
import type { Session } from "./api.ts";
import { DenialsPage } from "./denials/page.tsx";
import { Header } from "./header.tsx";
import { KeysPage } from "./keys/page.tsx";
import { type KeyLink, selectionOf } from "./keys/selection.ts";
import { WithLateErrors } from "./late-errors.tsx";
import { ListPage } from "./lists/page.tsx";
import { PAGES, usePlace } from "./place.ts";

/** The console, once signed in. */
export function Pages({ session }: { session: Session }): JSX.Element {
  const [{ page, by, selection }, { go, select }] = usePlace(session);
  const open = (link: KeyLink): void => go({ page: "Keys", by: "link", selection: selectionOf(link, session) });
  const off = !session.activity && (page === "Activity" || page === "Denials");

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
        <WithLateErrors>
          {off && (
            <p class="card alone">
              Activity is off. Set <code>activity = true</code> in the gateway's configuration to see who is busiest or
              refused, and to deny them.
            </p>
          )}
          {page === "Activity" && !off && <ActivityPage session={session} focused={by !== "menu"} onOpen={open} />}
          {page === "Keys" && selection && (
            <KeysPage session={session} selection={selection} by={by} onSelect={select} />
          )}
          {page === "Keys" && !selection && (
            <p class="card alone">
              This gateway has no policies. Add one to <code>policies</code> in its configuration.
            </p>
          )}
          {page === "Assignments" && <ListPage list="assignments" session={session} onOpen={open} />}
          {page === "Blocks" && <ListPage list="blocks" session={session} onOpen={open} />}
          {page === "Denials" && !off && <DenialsPage session={session} />}
        </WithLateErrors>
      </main>
    </>
  );
}
