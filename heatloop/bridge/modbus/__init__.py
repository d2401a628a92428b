"""The Modbus TCP transport, in which the twin is the server and the controller the client."""
