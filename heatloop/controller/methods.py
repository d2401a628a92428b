"""The names of the controllers, apart from their code so that the command line starts fast."""

RULES = "rules"
CONTROLLERS = ("bo-ipopt", "ms-ipopt", "ipopt", RULES)
