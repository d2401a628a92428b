"""The twin, or a component of it, as an FMU whose C is generated from the twin's own step."""
