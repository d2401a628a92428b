// A PLC on node-opcua, with Float and Int16 nodes, that refuses writes with a timestamp or status.
// It takes two nodes a read and one a write.
// It prints each write that it takes. Arguments: port, certificate folder, optionally user and password.
const opcua = require("node-opcua");
const { DataType, StatusCodes } = opcua;
const [port, rootFolder, user, password] = process.argv.slice(2);

async function main() {
  const manager = (name) =>
    new opcua.OPCUACertificateManager({ rootFolder: `${rootFolder}/${name}`, automaticallyAcceptUnknownCertificate: true });
  const server = new opcua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: Number(port),
    serverCapabilities: { operationLimits: { maxNodesPerRead: 2, maxNodesPerWrite: 1 } },
    serverCertificateManager: manager("server"),
    userCertificateManager: manager("users"),
    allowAnonymous: !user,
    securityModes: [user ? opcua.MessageSecurityMode.SignAndEncrypt : opcua.MessageSecurityMode.None],
    securityPolicies: [user ? opcua.SecurityPolicy.Basic256Sha256 : opcua.SecurityPolicy.None],
    userManager: { isValidUser: (name, word) => name === user && word === password },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const plc = space.registerNamespace("urn:plc");
  const nodes = { Top: ["Int16", 885], Heat: ["Float", 31.5], Broken: ["Float", 0], Outlet: ["Float", 0], Flow: ["Int16", 0] };
  for (const [name, [dataType, value]] of Object.entries(nodes)) {
    const node = plc.addVariable({ organizedBy: space.rootFolder.objects, nodeId: `s=${name}`, browseName: name, dataType });
    node.setValueFromSource({ dataType: DataType[dataType], value }, name === "Broken" ? StatusCodes.BadSensorFailure : StatusCodes.Good);
  }

  // The stack fills in timestamps before a variable sees a write, so the request is judged.
  const serve = server._on_WriteRequest.bind(server);
  server._on_WriteRequest = (message, channel) => {
    const writes = message.request.nodesToWrite;
    if (writes.some((w) => w.value.sourceTimestamp || w.value.serverTimestamp)) {
      const results = writes.map(() => StatusCodes.BadWriteNotSupported);
      return channel.send_response("MSG", new opcua.WriteResponse({ results }), message);
    }
    serve(message, channel);
  };
  for (const name of ["Outlet", "Flow"]) {
    plc.findNode(`s=${name}`).on("value_changed", (data) => console.log(`took ${name} ${data.value.value}`));
  }
  await server.start();
}

main();
