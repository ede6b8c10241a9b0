// An OPC UA server made of node-opcua. Each line of input sets variables, as
// {"a.Power": ["Float", 250, "Good"]}; each write that it gets is printed as {"a.Run": true}.
// It refuses a write that has a time stamp or the wrong type. "Hang" is a status of its own.
const ua = require("node-opcua");

const [port, folder] = process.argv.slice(2);
const say = (body) => console.log(JSON.stringify(body));
const store = (name) =>
  new ua.OPCUACertificateManager({
    rootFolder: `${folder}/${name}`,
    automaticallyAcceptUnknownCertificate: false,
  });

async function main() {
  const server = new ua.OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    serverInfo: { applicationUri: "urn:server" },
    certificateFile: `${folder}/server.pem`,
    privateKeyFile: `${folder}/server.key`,
    serverCertificateManager: store("clients"),
    userCertificateManager: store("users"),
    securityPolicies: ["None", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map(
      (name) => ua.SecurityPolicy[name],
    ),
    userManager: { isValidUser: (name, password) => name === "bridge" && password === "sésame" },
  });
  await server.initialize();
  const trusted = (name) => require("fs").readFileSync(`${folder}/${name}.der`);
  await server.serverCertificateManager.trustCertificate(trusted("bridge"));
  await server.userCertificateManager.trustCertificate(trusted("user"));

  const space = server.engine.addressSpace;
  space.registerNamespace("urn:another");
  const namespace = space.registerNamespace("urn:plc");
  const memory = {};

  function add(name, dataType) {
    const node = namespace.addVariable({
      organizedBy: space.rootFolder.objects,
      nodeId: `s=${name}`,
      browseName: name,
      dataType,
      minimumSamplingInterval: 10,
      userAccessLevel: name.endsWith("Power") ? "CurrentRead" : "CurrentRead | CurrentWrite",
      value: {
        timestamped_get: async () => {
          if (memory[name][2] === "Hang") await new Promise(() => {});
          return new ua.DataValue({
            value: { dataType, value: memory[name][1] },
            statusCode: ua.StatusCodes[memory[name][2] || "Good"],
            sourceTimestamp: new Date(),
          });
        },
        timestamped_set: async (data) => {
          memory[name][1] = data.value.value;
          say({ [name]: data.value.value });
          return ua.StatusCodes.Good;
        },
      },
    });
    const write = node.writeAttribute.bind(node);
    node.writeAttribute = (context, request, done) => {
      const { value, sourceTimestamp, serverTimestamp } = request.value;
      if (sourceTimestamp || serverTimestamp) return done(null, ua.StatusCodes.BadWriteNotSupported);
      if (value.dataType !== ua.DataType[dataType]) return done(null, ua.StatusCodes.BadTypeMismatch);
      return write(context, request, done);
    };
  }

  let started;
  for await (const line of require("readline").createInterface({ input: process.stdin })) {
    for (const [name, entry] of Object.entries(JSON.parse(line))) {
      const known = name in memory;
      memory[name] = entry;
      if (!known) add(name, entry[0]);
    }
    started ??= await server.start().then(() => true);
    say("set");
  }
  process.exit();
}

main();
