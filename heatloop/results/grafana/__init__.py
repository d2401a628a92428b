"""Grafana's provisioning files for a plant: data source, dashboards and alert rules."""
