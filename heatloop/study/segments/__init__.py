"""A long lock-step run, split into segments that run side by side and join into one run folder."""
