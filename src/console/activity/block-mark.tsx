import type { JSX } from "preact";
import type { Listed } from "../../gateway/api/responses.ts";

export function BlockMark({ block }: { block: Listed | undefined }): JSX.Element | undefined {
  return (
    block && (
      <span class="mark" title={`Blocked under ${block.policy}. ${block.note ?? ""}`}>
        blocked
      </span>
    )
  );
}
