"""Measurements of speed and control quality. Run them as `python -m benchmarks.NAME`."""
