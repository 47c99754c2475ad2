import type { JSX } from "preact";
import type { Listed } from "../../gateway/api/responses.ts";
import type { Session } from "../api.ts";
import { KeyButton } from "../key-button.tsx";
import type { KeyLink } from "../keys/selection.ts";
import { assigned, dateAndTime, shortKey } from "../words.ts";

interface Props {
  entries: Listed[];
  withLimits: boolean;
  session: Session;
  onOpen(link: KeyLink): void;
}

/** The console draws only the gates of configured policies, so the keys of others lead nowhere. */
function KeyCell({ entry, session, onOpen }: Pick<Props, "session" | "onOpen"> & { entry: Listed }): JSX.Element {
  const { key, name } = entry;
  const policy = session.policies.find((other) => other.name === entry.policy)?.name;
  return (
    <th scope="row">
      {policy ? (
        <KeyButton text={key} onClick={() => onOpen({ policy, key })} />
      ) : (
        <code title={key}>{shortKey(key)}</code>
      )}
      {entry.lapsed && <span class="mark">lapsed</span>}
      {entry.lapsed && <p class="soft">{entry.lapsed}</p>}
      {entry.note && <p class="note">{entry.note}</p>}
      <p class="soft">{policy ?? (name ? `${name}, a caller's own limiter` : `${entry.policy}, no longer a policy`)}</p>
    </th>
  );
}

export function ListTable({ entries, withLimits, ...links }: Props): JSX.Element {
  return (
    <table>
      <thead>
        <tr>
          <th scope="col">Key and policy</th>
          {withLimits && <th scope="col">Limit</th>}
          <th scope="col" class="made">
            Made
          </th>
          <th scope="col">Ends</th>
        </tr>
      </thead>
      <tbody>
        {entries.map((entry) => (
          <tr key={[entry.policy, entry.name, entry.key, entry.madeAt].join()}>
            <KeyCell entry={entry} {...links} />
            {withLimits && <td>{assigned(entry)}</td>}
            <td class="made soft">{dateAndTime(entry.madeAt)}</td>
            <td>{entry.until === undefined ? "Never" : dateAndTime(entry.until)}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
