import { once } from "node:events";
import { connect } from "node:net";

/** A kept-alive HTTP connection that costs far less than fetch, so that the server is what gets measured. */
export async function openConnection(port) {
  const socket = connect(port, "127.0.0.1").setNoDelay().setEncoding("latin1");
  await once(socket, "connect");
  let text = "";
  let answer;
  socket.on("data", (data) => {
    text += data;
    const headEnd = text.indexOf("\r\n\r\n");
    if (headEnd < 0 || text.length < headEnd + 4 + Number(/content-length: (\d+)/i.exec(text)[1])) return;
    const status = Number(text.slice(9, 12));
    text = "";
    answer(status);
  });
  return {
    close: () => socket.destroy(),
    /** Resolves to the status. */
    get: (path, address) =>
      new Promise((resolve) => {
        answer = resolve;
        socket.write(`GET ${path} HTTP/1.1\r\nHost: bench\r\n${address ? `CF-Connecting-IP: ${address}\r\n` : ""}\r\n`);
      }),
  };
}
