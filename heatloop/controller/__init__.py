"""The controllers, which turn measurements into setpoints.

The MPC in `mpc/` plans from the state estimate of `estimation/` and the forecast of
`disturbances/`. The rule-based control in `rules/` is its fallback and the baseline.
"""
