/**
 * Answers chat completions as OpenAI does, within `requests` and `tokens` for any `windowMs`. A prompt is the number of
 * tokens that its answer uses. `seen` has the time and status of each call.
 */
export function limitedModel({ requests, tokens, windowMs }) {
  const seen = [];
  function answer(body) {
    const { messages, stream } = JSON.parse(body);
    const used = +messages[0].content;
    const at = Date.now();
    const recent = seen.filter((call) => call.status === 200 && call.at > at - windowMs);
    const fits = recent.length < requests && recent.reduce((sum, call) => sum + call.used, used) <= tokens;
    seen.push({ at, used, status: fits ? 200 : 429 });
    if (!fits) {
      const headers = { "retry-after-ms": `${recent[0].at + windowMs - at}` };
      return Response.json({ error: { message: "Rate limit reached" } }, { status: 429, headers });
    }
    const usage = { total_tokens: used };
    if (!stream) return Response.json({ choices: [{ message: { content: `Used ${used}.` } }], usage });
    const chunks = [
      ...["Used ", `${used}.`].map((content) => ({ choices: [{ delta: { content } }] })),
      { choices: [], usage },
    ];
    const events = [...chunks.map((chunk) => JSON.stringify(chunk)), "[DONE]"].map((data) => `data: ${data}\n\n`);
    return new Response(events.join(""), { headers: { "content-type": "text/event-stream" } });
  }
  return { answer, seen };
}
