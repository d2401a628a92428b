"""Closed loops as jobs, on this machine or a cluster."""
