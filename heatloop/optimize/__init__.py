"""Global search for continuous Pyomo models and for black boxes. It knows nothing about heat.

Importing it registers `SolverFactory("bo-ipopt")`.
"""

from heatloop.optimize.blackbox.methods import optimizer
from heatloop.optimize.blackbox.optimizer import Minimum, Optimizer, Query, Trial, minimize
from heatloop.optimize.solver import BoIpopt

__all__ = ["BoIpopt", "Minimum", "Optimizer", "Query", "Trial", "minimize", "optimizer"]
