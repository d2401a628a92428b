"""MQTT: JSON messages, or the topics of a mapping file."""
