"""The export of run folders to InfluxDB.

`shipper` drives it: `points` turns table rows into points, and `writer` stores them in the on-disk
`spool` and sends them through `server`. An outage therefore only delays them.
"""
