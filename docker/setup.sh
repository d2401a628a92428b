#!/bin/sh
# Makes each secret once, and Grafana's files at every start. Arguments go to `heatloop dashboards`.
set -eu
secrets=$(dirname "$INFLUX_TOKEN_FILE")
for name in influx-token influx-password grafana-password; do
    [ -s "$secrets/$name" ] || head -c 24 /dev/urandom | od -An -tx1 | tr -d ' \n' >"$secrets/$name"
done
exec heatloop dashboards "$@"
