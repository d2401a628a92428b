"""Fitting a plant file to measurements."""
