// Node-RED as a gateway that serves Modbus TCP to a PLC, and speaks MQTT with one topic a value.
//
//     node-red --settings examples/node-red/settings.js --userDir gateway
const path = require("node:path");

// The flow reads these three, which the environment may override.
process.env.MQTT_HOST ??= "127.0.0.1";
process.env.MQTT_PORT ??= "1883";
process.env.MODBUS_PORT ??= "5020";

module.exports = {
    flowFile: path.join(__dirname, "flows.json"),
    flowFilePretty: true,
    credentialSecret: false,

    // The editor has no login, so it is off. With httpAdminRoot "/", it is on port 1880.
    uiHost: "127.0.0.1",
    httpAdminRoot: false,
    httpNodeRoot: false,

    telemetry: { enabled: false, updateNotification: false },
    // The flow uses the module net of Node.js, and nothing is ever installed.
    functionExternalModules: true,
    externalModules: { palette: { allowInstall: false }, modules: { allowList: ["net"] } },
    mqttReconnectTime: 1000,
};
