"""Global search with IPOPT for continuous Pyomo models. It knows nothing about heat.

Importing it registers `SolverFactory("bo-ipopt")`.
"""

from heatloop.optimize.solver import BoIpopt

__all__ = ["BoIpopt"]
