"""The kinds of equipment."""
