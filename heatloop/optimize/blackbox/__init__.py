"""Bayesian optimisation of a costly function in a box, in batches and at several fidelities."""
