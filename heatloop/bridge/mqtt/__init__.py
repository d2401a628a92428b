"""The MQTT transport, with heatloop's JSON messages or with the topics of a mapping file."""
