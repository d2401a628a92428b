"""Work on many runs or long records."""
