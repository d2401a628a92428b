"""Forecasts of irradiance, air temperature and spot prices over the MPC's horizon.

The controller uses `outlook.WeatherOutlook` and `prices.PriceOutlook`. The irradiance models are in
`models`, and `score` backtests them.
"""
