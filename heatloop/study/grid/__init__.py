"""`heatloop study`: a grid of scenarios, with repeats."""
