"""A process that consumes heat."""
