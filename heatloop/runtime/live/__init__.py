"""Live control of a running twin: its commands, their server and the client."""
