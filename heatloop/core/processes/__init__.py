"""Child processes for work such as solving and training, handled alike on every platform."""
