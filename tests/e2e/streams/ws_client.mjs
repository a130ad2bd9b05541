// Talks to the URL with the ws package, which offers permessage-deflate, and prints all that happened.
import { HttpsProxyAgent } from "https-proxy-agent";
import WebSocket from "ws";

const socket = new WebSocket(process.argv[2], ["chat.v1"], { agent: new HttpsProxyAgent(process.env.https_proxy) });
const seen = [];
socket.on("open", () => {
  seen.push(socket.protocol);
  socket.send("frag", { fin: false });
  socket.ping();
  socket.send("ments", { fin: true });
  socket.send(Buffer.from([0, 255]));
});
socket.on("message", (data, binary) => {
  seen.push(data.toString(binary ? "hex" : "utf8"));
  if (binary) socket.close(4001, "done");
});
socket.on("close", (code) => console.log(JSON.stringify([...seen, code])));
