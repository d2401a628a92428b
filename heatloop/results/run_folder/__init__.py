"""The run folder, in which a run records its results: its files, their writers and readers."""
