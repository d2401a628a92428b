"""The compiler from Pyomo to CasADi, and the worker processes that run IPOPT."""
