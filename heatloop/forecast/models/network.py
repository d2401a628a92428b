"""The CNN-LSTM forecast model as a scikit-learn regressor. The layer sizes are our own choice."""

import numpy as np
import torch
from sklearn.base import BaseEstimator, RegressorMixin

from heatloop.core.numerics.arrays import Floats

_BATCH, _LEARNING_RATE = 128, 0.01
_EPOCHS, _MIN_UPDATES = 10, 300


class _Network(torch.nn.Module):
    """A convolution and an LSTM over the features, in a sequence ending with the latest GHI."""

    def __init__(self, units: int) -> None:
        super().__init__()
        self.convolution = torch.nn.Conv1d(1, units, kernel_size=3, padding=1)
        self.memory = torch.nn.LSTM(units, units, batch_first=True)
        self.output = torch.nn.Linear(units, 1)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        patterns = self.convolution(features.flip(1)[:, None]).relu()
        states, _ = self.memory(patterns.transpose(1, 2))
        estimates: torch.Tensor = self.output(states[:, -1])[:, 0]
        return estimates


class CnnLstm(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A regressor that trains the network from a fixed seed, with `units` channels per layer."""

    def __init__(self, units: int = 16) -> None:
        self.units = units

    def fit(self, features: Floats, target: Floats) -> "CnnLstm":
        x, y = _tensor(features), _tensor(target)
        updates = max(_EPOCHS * len(y) // _BATCH, _MIN_UPDATES)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            self.network_ = _Network(self.units)
            optimiser = torch.optim.Adam(self.network_.parameters())
            pace = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, updates)
            for batch in torch.randint(len(y), (updates, _BATCH)):
                optimiser.zero_grad()
                torch.nn.functional.mse_loss(self.network_(x[batch]), y[batch]).backward()  # type: ignore[no-untyped-call]
                optimiser.step()
                pace.step()
        return self

    def predict(self, features: Floats) -> Floats:
        with torch.no_grad():
            return np.asarray(self.network_(_tensor(features)).numpy(), float)


def _tensor(values: Floats) -> torch.Tensor:
    return torch.tensor(values, dtype=torch.float32)
