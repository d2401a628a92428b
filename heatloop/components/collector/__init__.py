"""A solar thermal collector field."""
