import { describe, expect, test } from "vitest";
import { AnswerReader } from "../../src/llm/answer/reader.ts";
import { UsageEventFilter } from "../../src/llm/answer/usage-event.ts";
import { ANSWERS, chat, chatUsage, claude, DONE, delta, event, SSE, STOP, usageEvent, used } from "./answers.ts";

function pieces(bytes, size) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) => bytes.subarray(n * size, (n + 1) * size));
}

/** Each way to cut a body in two, and the body byte by byte. */
function cuts(text) {
  const bytes = Buffer.from(text);
  return [pieces(bytes, 1), ...Array.from(bytes, (_, at) => [bytes.subarray(0, at), bytes.subarray(at)])];
}

function read(chunks, type = "") {
  const reader = new AnswerReader(type);
  for (const chunk of typeof chunks === "string" ? [Buffer.from(chunks)] : chunks) reader.write(chunk);
  reader.end();
  return reader.usage;
}

test.each(Object.entries(ANSWERS))("%s gives its tokens, cut at any byte", (_name, [type, body, tokens]) => {
  for (const chunks of cuts(`\ufeff${body}`)) {
    const { reported, unreported } = read(chunks, type);
    expect({ reported, unreported }).toEqual({ reported: tokens, unreported: 0 });
  }
});

test.each([16_384, 65_537, 1e9])("the usage is found behind an image of 3 MB, in chunks of %i", (size) => {
  const response = { output: [{ result: 'AB\\"'.repeat(500_000) }], usage: { input_tokens: 4, output_tokens: 4160 } };
  for (const body of [JSON.stringify(response), event({ response }, "response.completed")])
    expect(read(pieces(Buffer.from(body), size)).reported).toEqual(used(4, 4160));
});

test("what is deep, broken or endless does not hide the usage that follows it", () => {
  const deep = `data: {"a":${"[{".repeat(5000)}${"}]".repeat(5000)},"usage":{"prompt_tokens":3}}\n\n`;
  expect(read(deep).reported).toEqual(used(3, 0));
  for (const junk of ['data: {"choices":[{"delta":"cut\n\n', `${"data: [1\n".repeat(500_000)}\n`])
    expect(read(pieces(Buffer.from(junk + usageEvent(5, 6)), 4096)).reported).toEqual(used(5, 6));
});

test("a count that is negative, absurd or text is no report", () => {
  expect(read('{"usage":{"prompt_tokens":-5,"completion_tokens":1e99,"total_tokens":"7"}}').reported).toBeUndefined();
});

describe("text that no usage covers", () => {
  const words = "four".repeat(5);
  const responses = event({ delta: words }).repeat(2) + event({ text: words + words }) + event({ response: {} });
  test.each([
    ["a chat", JSON.stringify(chat(undefined, words + words))],
    ["a chat stream", delta(words).repeat(2) + STOP + DONE],
    ["a stream that repeats its text at the end", responses],
    ["a stream that broke off after its first counts", claude.start({ input_tokens: 5 }) + claude.delta(words + words)],
    ["events of plain text", `data: ${words}\n\n`.repeat(2)],
    ["plain text", words + words],
  ])("is four bytes a token in %s", (_name, body) => {
    for (const chunks of cuts(body)) expect(read(chunks, "text/plain").unreported).toBe(10);
  });
});

test("an error is known for one, and a null is none", () => {
  for (const body of [claude.error, '{"error":"No such model"}', event({ response: { error: { code: "quota" } } })])
    expect(read(body).failed).toBe(true);
  expect(read('{"error":null,"content":[{"input":{"error":"x"}}]}').failed).toBe(false);
});

describe("the event with the usage that we asked for", () => {
  function filtered(chunks) {
    const reader = new AnswerReader(SSE);
    const filter = new UsageEventFilter(reader);
    const passed = [...chunks.map((chunk) => filter.write(chunk)), filter.flush()];
    return [`${Buffer.concat(passed)}`, reader.usage.reported];
  }

  test.each(["\n", "\r\n"])("is left out and nothing else is, cut at any byte, with lines that end in %j", (end) => {
    const before = event({ choices: [], prompt_filter_results: [] }) + delta('世界 "usage":{ "choices":[]') + STOP;
    const lines = (text) => text.replaceAll("\n", end);
    for (const chunks of cuts(lines(before + usageEvent(11, 3) + DONE)))
      expect(filtered(chunks)).toEqual([lines(before + DONE), used(11, 3)]);
  });

  test("stays if it has the answer's last words too", () => {
    const body = event({ choices: [{ delta: { content: "." } }], usage: chatUsage(1, 2) }) + DONE;
    expect(filtered([Buffer.from(body)])).toEqual([body, used(1, 2)]);
  });

  test("holds back no whole event, and no long one", () => {
    const filter = new UsageEventFilter(new AnswerReader(SSE));
    for (const text of [delta("Hi"), delta("x".repeat(20_000)).slice(0, -9)])
      expect(`${Buffer.from(filter.write(Buffer.from(text)))}`).toBe(text);
  });
});
