"""Parameter studies (`heatloop study`): a full-factorial grid of scenarios, with repeats."""
