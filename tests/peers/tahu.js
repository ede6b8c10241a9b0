// An edge node made of Eclipse Tahu's client. It takes orders as lines of JSON, and prints the
// commands that it receives as lines of JSON.
const readline = require("readline");
const { newClient } = require("sparkplug-client");

const [port, groupId, edgeNode] = process.argv.slice(2);
const births = new Map(); // by device; "" is the node's own
let client;

function publish(kind, device, metrics, options) {
  const payload = { timestamp: Date.now(), metrics: structuredClone(metrics) };
  if (device) client[`publishDevice${kind}`](device, payload, options);
  else client[`publishNode${kind}`](payload, options);
}

function beBorn() {
  for (const [device, [metrics, options]] of births) publish("Birth", device, metrics, options);
}

const orders = {
  declare: (device, metrics, options) => births.set(device, [metrics, options]),
  data: (device, metrics, options) => publish("Data", device, metrics, options),
  connect() {
    const login = { username: "", password: "", clientId: edgeNode };
    client = newClient({ serverUrl: `tcp://127.0.0.1:${port}`, groupId, edgeNode, ...login });
    client.on("birth", beBorn);
    client.on("ncmd", ({ metrics }) => metrics[0].name === "Node Control/Rebirth" && beBorn());
    client.on("dcmd", (topic, { metrics }) => console.log(JSON.stringify({ topic, metrics })));
  },
  mark: (text) => console.log(JSON.stringify({ topic: text })),
};

readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const [verb, ...args] = JSON.parse(line);
  orders[verb](...args);
});
