"""Global optimisation of continuous Pyomo models and of expensive black-box functions.

`BoIpopt` solves a nonlinear program (NLP) by multistart IPOPT; importing this package registers it
as `SolverFactory("bo-ipopt")`. `optimizer` and `minimize` run Bayesian optimisation on a black box.
The MPC builds on the former and plant sizing on the latter, but the package itself knows nothing
about heat.
"""

from heatloop.optimize.blackbox.methods import optimizer
from heatloop.optimize.blackbox.optimizer import Minimum, Optimizer, Query, Trial, minimize
from heatloop.optimize.solver import BoIpopt

__all__ = ["BoIpopt", "Minimum", "Optimizer", "Query", "Trial", "minimize", "optimizer"]
