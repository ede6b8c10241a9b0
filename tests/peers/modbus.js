// A Modbus TCP server made of modbus-serial. Each line of input sets values, as
// {"holding/1/100": 17274} for device 1; each write that it gets is printed the same way.
const { ServerTCP } = require("modbus-serial");

const memory = {};
const say = (body) => console.log(JSON.stringify(body));

function place(table, device, address) {
  const key = `${table}/${device}/${address}`;
  if (!(key in memory)) throw { modbusErrorCode: 2, msg: "no such address" };
  return key;
}
const reader = (table) => async (address, device) => memory[place(table, device, address)];
const writer = (table) => async (address, value, device) => {
  const key = place(table, device, address);
  memory[key] = value;
  say({ [key]: value });
};

const tables = {
  getCoil: reader("coil"),
  getDiscreteInput: reader("discrete"),
  getHoldingRegister: reader("holding"),
  getInputRegister: reader("input"),
  setCoil: writer("coil"),
  setRegister: writer("holding"),
};
const server = new ServerTCP(tables, { host: "127.0.0.1", port: Number(process.argv[2]) });
server.on("socketError", () => {});
require("readline")
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    Object.assign(memory, JSON.parse(line));
    say("set");
  })
  .on("close", () => process.exit());
