"""Calibration: parameter estimation of a plant file's keys from logged measurements."""
