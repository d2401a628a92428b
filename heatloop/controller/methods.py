"""The names of the controllers, apart from their code so that the command line starts fast."""

RULES, WARM_ONLY = "rules", "ipopt"
OUTSIDE = "outside"
"""What a twin on its own calls whoever answers."""
CONTROLLERS = ("bo-ipopt", "ms-ipopt", WARM_ONLY, RULES)
OWN = "own"
"""A user's function."""
