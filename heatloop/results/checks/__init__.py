"""The pass/fail criteria of a test: their keys, and how each kind is judged."""
