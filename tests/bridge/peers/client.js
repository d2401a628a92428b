// A controller on node-opcua: browses the twin, reports what it finds, and answers some steps.
// Arguments: URL, certificate folder, steps, and for encryption a user and a password.
const opcua = require("node-opcua");
const { AttributeIds, DataType } = opcua;
const [url, rootFolder, steps, userName, password] = process.argv.slice(2);

async function main() {
  const clientCertificateManager = new opcua.OPCUACertificateManager({
    rootFolder,
    automaticallyAcceptUnknownCertificate: true,
  });
  const client = opcua.OPCUAClient.create({
    clientCertificateManager,
    endpointMustExist: false,
    connectionStrategy: { maxRetry: 0 },
    securityMode: userName ? "SignAndEncrypt" : "None",
    securityPolicy: userName ? opcua.SecurityPolicy.Basic256Sha256 : opcua.SecurityPolicy.None,
  });
  await client.connect(url);
  const session = await client.createSession(
    userName ? { type: opcua.UserTokenType.UserName, userName, password } : undefined,
  );
  const ns = (await session.readNamespaceArray()).indexOf("urn:heatloop");
  const id = (name) => `ns=${ns};s=${name}`;
  const read = (nodeId) => session.read({ nodeId, attributeId: AttributeIds.Value });
  const write = (name, dataType, value) =>
    session.write({ nodeId: id(name), attributeId: AttributeIds.Value, value: { value: { dataType, value } } });
  const child = async (nodeId, name) =>
    (await session.browse(nodeId)).references.find((r) => r.browseName.name === name).nodeId;

  let seq = -1;
  async function nextMeasurement() {
    for (;;) {
      const now = await read(id("measurements.seq"));
      if (now.statusCode.isGood() && now.value.value > seq) return (seq = now.value.value);
      await new Promise((resume) => setTimeout(resume, 10));
    }
  }

  const report = {};
  for (let step = 0; step < Number(steps); step++) {
    await nextMeasurement();
    if (step === 0) {
      let node = "ObjectsFolder";
      for (const name of ["herzberg", "tes3", "layer1_temp_c"]) node = await child(node, name);
      const top = await read(node);
      const range = (await read(await child(node, "EURange"))).value.value;
      Object.assign(report, {
        top: top.value.value,
        taken: top.sourceTimestamp,
        unit: (await read(await child(node, "EngineeringUnits"))).value.value.displayName.text,
        range: [range.low, range.high],
        lost: (await read(id("tes1.layer1_temp_c"))).statusCode.name,
        overwriting: (await write("tes3.layer1_temp_c", DataType.Double, 1)).name,
      });
    }
    const time = (await read(id("measurements.time"))).value.value;
    await write("hp.outlet_set_c", DataType.Double, 91.25);
    await write("setpoints.valid_until", DataType.DateTime, new Date(time.getTime() + 20 * 60000));
    await write("setpoints.seq", DataType.UInt32, seq).catch(() => {});
  }
  console.log(JSON.stringify(report));
  process.exit(0);
}

main().catch((error) => {
  console.log(JSON.stringify({ error: error.message }));
  process.exit(1);
});
