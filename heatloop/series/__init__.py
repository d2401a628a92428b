"""A run's input time series: weather, prices, heat demand and CO2 intensity.

The package downloads or reads them, resamples them to 15-minute control steps in UTC, and fills
their gaps.
"""
