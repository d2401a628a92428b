"""Global search with IPOPT for continuous Pyomo models. It knows nothing about heat."""
