"""The models that forecast global horizontal irradiance (GHI).

`base` defines their interface and `past` their input. `direct` is the default model.

An origin is the control step at which a forecast is made, and a lead counts steps from it, starting
at 0. The clear-sky index is GHI divided by the GHI of a cloudless sky.
"""
