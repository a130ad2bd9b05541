// Streams one chat completion from the base URL, and prints its pieces or the error.
import OpenAI from "openai";
import { fetch, ProxyAgent } from "undici";

const [baseURL, apiKey, content] = process.argv.slice(2);
const dispatcher = new ProxyAgent(process.env.https_proxy);
const client = new OpenAI({ baseURL, apiKey, fetch, fetchOptions: { dispatcher } });
try {
  const messages = [{ role: "user", content }];
  const pieces = [];
  for await (const chunk of await client.chat.completions.create({ model: "stand-in", messages, stream: true })) {
    pieces.push(chunk.choices[0].delta.content);
  }
  console.log(JSON.stringify(pieces));
} catch (error) {
  console.log(JSON.stringify({ status: error.status, cause: error.headers?.get("x-ouli-error") ?? String(error) }));
}
await dispatcher.close();
