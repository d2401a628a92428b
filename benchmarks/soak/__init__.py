"""A month of plant time over MQTT and into InfluxDB, while things break."""
