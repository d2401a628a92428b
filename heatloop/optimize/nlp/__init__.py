"""Local NLP solving: the compiler from Pyomo to CasADi, and the processes that run IPOPT."""
