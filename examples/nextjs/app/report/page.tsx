import { Limiter } from "edgegate";
import { store } from "../../limits.ts";

const limiter = new Limiter({ name: "report", rules: "2/minute", store });

export default async function Report() {
  const { allowed } = await limiter.limit("everyone");
  return <p>{allowed ? "Here is the report." : "The report is busy."}</p>;
}
