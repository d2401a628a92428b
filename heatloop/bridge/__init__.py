"""Communication between a plant and its controller over MQTT, OPC UA or Modbus TCP.

`transports` opens either end as a `link.Link`, which hides the protocol from the runtime. A message
travels either as JSON (`wire`) or as individual data points (`points`, `mapping`), which a
sequence-number handshake keeps consistent (`handshake`).
"""
