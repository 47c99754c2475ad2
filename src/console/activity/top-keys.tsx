import type { JSX } from "preact";
import type { Listed, PolicyActivity } from "../../gateway/api/responses.ts";
import { KeyButton } from "../key-button.tsx";
import { ago, number } from "../words.ts";
import { BlockMark } from "./block-mark.tsx";
import { useShortlist } from "./shortlist.tsx";

type RefusedKey = PolicyActivity["top"][number];

const SHOWN_AT_FIRST = 4;

const refusalsOf = ({ refused, shadowRefused }: RefusedKey): number => refused + shadowRefused;

function lastRequestOf({ key, address, method, path }: RefusedKey): string {
  if (path === undefined) return "Through the API";
  return address && address !== key ? `${address} · ${method} ${path}` : `${method} ${path}`;
}

interface Props {
  keys: RefusedKey[];
  blocks: Listed[];
  now: number;
  onOpen(key: RefusedKey): void;
}

/** The keys that a policy refused most, the heaviest first. */
export function TopKeys({ keys, blocks, now, onOpen }: Props): JSX.Element {
  const [shown, more] = useShortlist(keys, SHOWN_AT_FIRST);
  const most = Math.max(...keys.map(refusalsOf));
  return (
    <div class="top-keys">
      <table>
        <thead>
          <tr>
            <th scope="col">Keys refused most</th>
            <th scope="col">Last</th>
            <th scope="col">Refusals</th>
          </tr>
        </thead>
        <tbody>
          {shown.map((entry) => (
            <tr key={entry.key}>
              <th scope="row">
                <KeyButton text={entry.key} onClick={() => onOpen(entry)} />
                <BlockMark block={blocks.find(({ key }) => key === entry.key)} />
                <p class="request soft" title={lastRequestOf(entry)}>
                  {lastRequestOf(entry)}
                </p>
              </th>
              <td class="soft">{ago(now - entry.lastAt)}</td>
              <td data-series={entry.refused > 0 ? "refused" : "shadowRefused"}>
                <strong>{number(refusalsOf(entry))}</strong>
                <div class="share" style={{ width: `${(100 * refusalsOf(entry)) / most}%` }} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      {more}
    </div>
  );
}
