"""Scenarios, and the wiring of twin, controller and record."""
