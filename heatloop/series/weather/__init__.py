"""Weather from files, synthetic weather, and the sun's path."""
