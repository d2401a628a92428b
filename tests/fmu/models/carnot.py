"""A heat pump in SI units, for pythonfmu. It can be told to fail."""

import os
import time

from pythonfmu import Boolean, Fmi2Causality, Fmi2Slave, Fmi2Variability, Real, String


class Carnot(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.on, self.m_flow, self.T_in, self.T_set, self.T_source = False, 0.0, 350.0, 360.0, 300.0
        self.Q_out, self.P, self.eta, self.fails, self.fails_at = 0.0, 0.0, 0.5, "never", 0.0
        fixed = {"causality": Fmi2Causality.parameter, "variability": Fmi2Variability.fixed}
        discrete = {"causality": Fmi2Causality.input, "variability": Fmi2Variability.discrete}
        for variable in (
            Boolean("on", **discrete),
            *(
                Real(n, causality=Fmi2Causality.input)
                for n in ("m_flow", "T_in", "T_set", "T_source")
            ),
            *(Real(name, causality=Fmi2Causality.output) for name in ("Q_out", "P")),
            *(Real(name, **fixed) for name in ("eta", "fails_at")),
            String("fails", **fixed),
        ):
            self.register_variable(variable)

    def do_step(self, now, step):
        heat = self.on * min(max(self.m_flow * 4200 * (self.T_set - self.T_in), 0), 60e3)
        self.Q_out, self.P = (
            -heat,
            heat * max(self.T_set - self.T_source, 20) / self.T_set / self.eta,
        )
        failure = self.fails if now >= self.fails_at else "never"
        if failure == "crash":
            print("the refrigerant table ends here")
            os.abort()
        if failure == "hang":
            time.sleep(1e6)
        if failure == "nan":
            self.P = float("nan")
        return failure != "error"
