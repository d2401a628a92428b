"""A heat pump without a controller, for pythonfmu: a speed in rpm is its only command.

Its capacity grows with the source temperature, and its condenser is a stirred volume of water.
"""

import math

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real


class Compressor(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.n, self.m_flow, self.T_in, self.T_source = 0.0, 0.0, 350.0, 300.0
        self.Q, self.P, self.Q_rated, self.condenser_kg = 0.0, 0.0, 45e3, 0.0
        self.T_out = None
        fixed = {"causality": Fmi2Causality.parameter, "variability": Fmi2Variability.fixed}
        for name in ("n", "m_flow", "T_in", "T_source"):
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        for name in ("Q", "P"):
            self.register_variable(Real(name, causality=Fmi2Causality.output))
        for name in ("Q_rated", "condenser_kg"):
            self.register_variable(Real(name, **fixed))

    def do_step(self, now, step):
        made = self.n / 3000 * self.Q_rated * (1 + 0.01 * (self.T_source - 315))
        self.Q, self.P = made, made / 3
        if self.condenser_kg and self.m_flow:
            before, steady = self.T_out or self.T_in, self.T_in + made / (4200 * self.m_flow)
            self.T_out = steady + (before - steady) * math.exp(
                -step * self.m_flow / self.condenser_kg
            )
            self.Q -= 4200 * self.condenser_kg * (self.T_out - before) / step
        return 0 <= self.n <= 3000
