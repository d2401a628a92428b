"""Scenarios: their keys, their files and the inputs that they name."""
