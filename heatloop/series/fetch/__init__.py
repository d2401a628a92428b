"""Downloads of DWD weather, SMARD prices and weather forecasts into a local cache."""
