import { Limiter } from "edgegate";

// These limits are counted in this process. To share them between senders and across runs, give a store.
const limiter = new Limiter({ name: "mail", rules: ["2/second", "1200/10m", "2000/day"] });

function sendMail(to: string): Promise<string> {
  return limiter.run("account", async ({ delayMs }) => {
    const response = await fetch(`${process.env.MAIL_URL}`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ to, subject: "Hello" }),
    });
    if (!response.ok) throw new Error(`The mail service answered ${response.status}.`);
    return `${to}: sent after a wait of ${delayMs} ms`;
  });
}

// All are started at once, and each sleeps until its turn.
const reports = await Promise.all(process.argv.slice(2).map(sendMail));
console.log(reports.join("\n"));
