"""The names of the controllers, apart from their code so that the command line starts fast."""

RULES, WARM_ONLY = "rules", "ipopt"
OUTSIDE = "outside"
"""The name under which a twin that runs on its own records its external controller."""
CONTROLLERS = ("bo-ipopt", "ms-ipopt", WARM_ONLY, RULES)
OWN = "own"
"""The name under which a user's control function is recorded."""
SUPERVISORY_HORIZON_H = 16
"""The longest horizon of the MPC for a plant that keeps its flows to itself."""
