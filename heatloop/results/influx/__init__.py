"""From a run folder to InfluxDB: tables, points, spool, server."""
