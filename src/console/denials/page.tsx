import type { JSX } from "preact";
import { Alert } from "../alert.tsx";
import type { Session } from "../api.ts";
import { needsAdmin } from "../changes.ts";
import { usePages } from "../lists/paging.tsx";
import { dateAndTime } from "../words.ts";
import { type Desk, useDesk } from "./desk.tsx";

function DenialTable({ desk }: { desk: Desk }): JSX.Element {
  return (
    <table>
      <thead>
        <tr>
          <th scope="col">Client and note</th>
          <th scope="col" class="made">
            Made
          </th>
          <th scope="col">Ends</th>
          <td />
        </tr>
      </thead>
      <tbody>
        {desk.denials.map(({ client, note, madeAt, until }) => (
          <tr key={client}>
            <th scope="row">
              <code>{client}</code>
              <p class="note">{note}</p>
            </th>
            <td class="made soft">{dateAndTime(madeAt)}</td>
            <td>{dateAndTime(until)}</td>
            <td class="act">
              <button
                type="button"
                aria-label={`Lift ${client}`}
                disabled={!desk.admin}
                onClick={() => desk.lift(client)}
              >
                Lift
              </button>
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

/** The clients that are denied under all policies. */
export function DenialsPage({ session }: { session: Session }): JSX.Element {
  const { answer, stale, error, refresh, pager } = usePages("denials");
  const desk = useDesk(session, answer?.entries, refresh);
  const none = pager ? "Nothing on this page is still in force." : "No client is denied.";
  return (
    <>
      <div class="page-head">
        <div>
          <h2>Denials</h2>
          <p class="soft">
            Addresses, networks and ASNs that get a 403 everywhere. Those under <code>deny</code> in the configuration
            are not listed.
          </p>
          {!desk.admin && <p class="soft">{needsAdmin("Denying")}</p>}
        </div>
        <button type="button" class="danger" disabled={!desk.admin} onClick={() => desk.deny({ client: "" })}>
          Deny a client
        </button>
      </div>
      <Alert id="list-error" message={error} />
      {answer && (
        <div id="list" class={stale ? "card stale" : "card"}>
          {desk.denials.length > 0 ? <DenialTable desk={desk} /> : <p class="soft">{none}</p>}
        </div>
      )}
      {pager}
      {desk.view}
    </>
  );
}
