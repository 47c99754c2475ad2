import { get } from "node:http";
import { Readable } from "node:stream";

/** Unlike fetch, this leaves the origin's bytes as they are. */
export const forwardRaw = ({ headers, signal }) =>
  new Promise((resolve, reject) => {
    const options = { headers: { "accept-encoding": headers.get("accept-encoding") }, signal, agent: false };
    get(headers.get("x-origin"), options, (answer) => {
      const { connection: _connection, "transfer-encoding": _framing, ...kept } = answer.headers;
      resolve(new Response(Readable.toWeb(answer), { status: answer.statusCode, headers: kept }));
    }).on("error", reject);
  });
