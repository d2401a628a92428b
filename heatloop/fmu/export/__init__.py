"""Export of the twin, or one component, as an FMU whose C is generated from the twin's step."""
