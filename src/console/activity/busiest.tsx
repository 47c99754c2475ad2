import type { JSX } from "preact";
import type { Activity, Listed } from "../../gateway/api/responses.ts";
import { denialOf } from "../denials/covering.ts";
import type { Desk } from "../denials/desk.tsx";
import { dateAndTime, number, percent } from "../words.ts";
import { BlockMark } from "./block-mark.tsx";
import { useShortlist } from "./shortlist.tsx";

type Busy = Activity["busiest"]["clients"][number];

const SHOWN_AT_FIRST = 6;

interface RowProps {
  /** The requests of all clients. */
  total: number;
  /** Absent where the keys are a visitor's own text, which it could change at will. */
  desk?: Desk;
  blocks?: Listed[];
}

function DenyButton({ busy, total, desk }: { busy: Busy; total: number; desk: Desk }): JSX.Element | undefined {
  const { key, requests } = busy;
  const denial = denialOf(key, desk.denials);
  if (denial && denial.client !== key) return;
  const about = `It sent ${percent(requests, total)} of the last hour's requests.`;
  const verb = denial ? "Lift" : "Deny";
  return (
    <button
      type="button"
      class={denial ? "" : "danger"}
      aria-label={`${verb} ${key}`}
      disabled={!desk.admin}
      onClick={() => (denial ? desk.lift(key) : desk.deny({ client: key, about }))}
    >
      {verb}
    </button>
  );
}

function Row({ busy, total, desk, blocks = [] }: RowProps & { busy: Busy }): JSX.Element {
  const { key, requests } = busy;
  const denial = desk && denialOf(key, desk.denials);
  return (
    <tr>
      <th scope="row">
        {key === "" ? <i class="soft">None was sent</i> : <bdi title={key}>{key}</bdi>}
        {denial && (
          <span
            class="mark"
            title={`${denial.client} is denied until ${dateAndTime(denial.until)}. ${denial.note ?? ""}`}
          >
            denied
          </span>
        )}
        <BlockMark block={blocks.find((block) => block.key === key)} />
        <div class="share" style={{ width: `${(100 * requests) / total}%` }} />
      </th>
      <td>
        <strong>{number(requests)}</strong>
        <p class="soft">{percent(requests, total)}</p>
      </td>
      {desk && (
        <td class="act">
          <DenyButton busy={busy} total={total} desk={desk} />
        </td>
      )}
    </tr>
  );
}

function Grouping({ title, entries, ...row }: RowProps & { title: string; entries: Busy[] }): JSX.Element {
  const [shown, more] = useShortlist(entries, SHOWN_AT_FIRST);
  return (
    <section class={row.desk ? "card grouping" : "card grouping text"} aria-label={`Busiest ${title}`}>
      <h3>{title}</h3>
      <table>
        <tbody>
          {shown.map((busy) => (
            <Row key={busy.key} busy={busy} {...row} />
          ))}
        </tbody>
      </table>
      {entries.length === 0 && <p class="soft">None is known for these requests.</p>}
      {more}
    </section>
  );
}

/** Who sent the most requests, whatever became of them. Networks come first, since a crawl shows there. */
export function Busiest({ activity, desk, blocks }: { activity: Activity; desk: Desk; blocks: Listed[] }): JSX.Element {
  const { requests: total, busiest } = activity;
  if (!total) return <p class="card soft">The site has had no requests in the last hour.</p>;
  return (
    <div id="busiest">
      <Grouping title="Networks" entries={busiest.networks} blocks={blocks} total={total} desk={desk} />
      <Grouping title="ASNs" entries={busiest.asns} blocks={blocks} total={total} desk={desk} />
      <Grouping title="Clients" entries={busiest.clients} blocks={blocks} total={total} desk={desk} />
      <Grouping title="Agents" entries={busiest.agents} total={total} />
      <Grouping title="Paths" entries={busiest.paths} total={total} />
    </div>
  );
}
