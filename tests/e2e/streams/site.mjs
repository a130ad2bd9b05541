// An origin that speaks HTTP/2 and HTTP/1.1 over TLS, with a page that uses fetch, EventSource and WebSocket.
// Takes a certificate and a key, and prints its port. Every answer holds a random word.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createSecureServer } from "node:http2";
import { WebSocketServer } from "ws";

const page = `<!doctype html><link rel="icon" href="data:,"><script>
const fetched = fetch("/api", { method: "POST", body: "question" }).then((response) => response.text());
const events = new Promise((resolve, reject) => {
  const source = new EventSource("/events"), seen = [];
  source.onerror = reject;
  source.onmessage = (event) => seen.push(event.data) === 3 && (source.close(), resolve(seen));
});
const messages = new Promise((resolve) => {
  const socket = new WebSocket("wss://" + location.host + "/socket"), seen = [];
  socket.onmessage = (event) => (seen.push(event.data) < 3 ? socket.send("turn " + seen.length) : socket.close(1000));
  socket.onclose = (event) => resolve([...seen, event.code]);
});
const protocol = () => performance.getEntriesByType("navigation")[0].nextHopProtocol;
window.results = Promise.all([fetched, events, messages]).then((all) => [...all, protocol()]);
</script>`;

const [cert, key] = process.argv.slice(2).map((file) => readFileSync(file));
const server = createSecureServer({ cert, key, allowHTTP1: true }, async (request, response) => {
  if (request.url === "/") return response.writeHead(200, { "content-type": "text/html" }).end(page);
  if (request.url === "/events") {
    response.writeHead(200, { "content-type": "text/event-stream" });
    return [1, 2, 3].forEach((number) => response.write(`data: ${number} ${randomUUID()}\n\n`));
  }
  const body = Buffer.concat(await request.toArray());
  response.setHeader("set-cookie", ["theme=dark", "lang=en"]);
  response.end(Buffer.concat([Buffer.from(`HTTP/${request.httpVersion} ${request.url} ${randomUUID()} `), body]));
});
new WebSocketServer({ server, perMessageDeflate: true }).on("connection", (socket) => {
  socket.send(`hello ${randomUUID()}`);
  socket.on("message", (message) => socket.send(`${message} ${randomUUID()}`));
});
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
