"""The tuning of a plant's rules, so that they are a fair baseline."""
