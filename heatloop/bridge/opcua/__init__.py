"""OPC UA: the twin as a server, the controller as a client."""
