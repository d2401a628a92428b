"""Multistart global search over an NLP, and the strategies that choose its starting points."""
