"""The point-to-point check of a link: every mapped point is read once, and nothing is written."""
