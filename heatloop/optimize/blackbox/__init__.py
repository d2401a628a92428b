"""Bayesian optimisation of an expensive function within bounds, batched and multi-fidelity.

`optimizer` has the ask-and-tell interface and `methods` creates an optimiser by name. Throughout,
`x` is a point in the user's units and `z` is the same point scaled to the unit cube.
"""
