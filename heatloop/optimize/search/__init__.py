"""The multistart search, and the ways in which it selects starting points."""
