"""A tank with an array of eight layers from the bottom, in kelvin, for pythonfmu3."""

import numpy as np
from pythonfmu3 import Dimension, Float64, Fmi3Causality, Fmi3Slave, Fmi3Variability


class Column(Fmi3Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.time, self.T, self.T_start = 0.0, np.zeros(8), np.full(8, 350.0)
        self.m_top, self.T_top, self.m_bottom, self.T_bottom, self.m_drawn = (
            0.0,
            350.0,
            0.0,
            350.0,
            0.0,
        )
        eight = {"dimensions": [Dimension(start="8")], "unit": "K"}
        fixed = {"causality": Fmi3Causality.parameter, "variability": Fmi3Variability.fixed}
        flows = dict.fromkeys(("m_top", "m_bottom", "m_drawn"), "kg/s")
        for variable in (
            Float64(
                "time", causality=Fmi3Causality.independent, variability=Fmi3Variability.continuous
            ),
            Float64("T", causality=Fmi3Causality.output, **eight),
            Float64("T_start", setter=lambda t: setattr(self, "T_start", t), **fixed, **eight),
            *(
                Float64(name, causality=Fmi3Causality.input, unit=unit)
                for name, unit in (flows | {"T_top": "K", "T_bottom": "K"}).items()
            ),
        ):
            self.register_variable(variable)

    def exit_initialization_mode(self):
        self.T = np.array(self.T_start, float)

    def do_step(self, now, step):
        down, gain = self.m_top - self.m_drawn, np.zeros(8)
        gain[:-1] += max(down, 0) * np.diff(self.T)
        gain[1:] -= max(-down, 0) * np.diff(self.T)
        gain[-1] += self.m_top * (self.T_top - self.T[-1])
        gain[0] += self.m_bottom * (self.T_bottom - self.T[0])
        self.T = np.sort(self.T + step * gain / (2950 / 8))
        return True
