"""The consumers of hot and of cold water, each of which has a mixing valve."""
