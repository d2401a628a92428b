"""Analyses that need many runs or a whole plant log: parameter studies, sizing and calibration."""
