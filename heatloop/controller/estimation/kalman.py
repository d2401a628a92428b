"""An extended Kalman filter for one tank: its layers, and the offsets of its sensors."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from heatloop.controller.estimation.prediction_model import Prediction
from heatloop.core import water
from heatloop.core.numerics.arrays import Floats
from heatloop.core.signals import WATER_RANGE_C

# Standard deviations.
NOISE_K, OFFSET_K, OFFSET_WALK_K = 0.07, 0.25, 0.002
UNSEEN_K = 6.0
"""Of a layer between sensors, before there is any history."""
STRAY_K, BLIND_K = 0.01, 2.0
"""How far a step takes a tank from its forecast: at rest, and if its flows are not measured."""
CHANGE_SHARE, FLUSHED_K = 0.2, 0.3
"""Likewise: a share of the change foreseen, and so much in water that has been replaced."""
INVERSION_K, LOST_K = 0.05, 3.0
ALIKE_SHARE = 0.25
"""Errors are alike over this part of a tank's height."""

_CP = water.TYPICAL_KJ_KG_K
_RANGE_KJ_KG = tuple(map(water.enthalpy_kj_kg, WATER_RANGE_C))


class Innovation(NamedTuple):
    """How a reading differs from its forecast."""

    error_k: float
    deviations: float


class TankEkf:
    """`sensed` are the layers with a sensor, counted from 0. It works in enthalpies."""

    def __init__(self, temps_c: Sequence[float], sensed: Sequence[int]) -> None:
        count = self._count = len(temps_c)
        self._offset_of = {layer: count + i for i, layer in enumerate(sensed)}
        heights = np.arange(count) / count
        self._alike = np.exp(-np.abs(heights[:, None] - heights) / ALIKE_SHARE)
        self._mean = np.zeros(count + len(sensed))
        self._unit = np.eye(len(self._mean))
        self._covariance = self._unit * (_CP * OFFSET_K) ** 2
        self.restart(temps_c)

    @property
    def layers_kj_kg(self) -> Floats:
        return self._mean[: self._count]

    @property
    def temps_c(self) -> list[float]:
        return list(water.temperature_c(self.layers_kj_kg).tolist())

    def restart(self, temps_c: Sequence[float], deviation_k: float = UNSEEN_K) -> None:
        """Forget all but the offsets."""
        layers = slice(self._count)
        self._mean[layers] = water.enthalpy_kj_kg(np.array(temps_c))
        self._covariance[layers] = self._covariance[:, layers] = 0
        self._covariance[layers, layers] = (_CP * deviation_k) ** 2 * self._alike

    def predict(self, moved: Prediction, is_guessed: bool) -> None:
        if not (np.isfinite(moved.layers_kj_kg).all() and np.isfinite(moved.sensitivity).all()):
            self.restart(self.temps_c)
            return
        layers, covariance = slice(self._count), self._covariance
        before, self._mean[layers] = self.layers_kj_kg.copy(), _stable(moved.layers_kj_kg)
        covariance[layers] = moved.sensitivity @ covariance[layers]
        covariance[:, layers] = covariance[:, layers] @ moved.sensitivity.T

        flushed = np.clip(1 - np.diag(moved.sensitivity), 0, 1)
        for error in (
            CHANGE_SHARE * (self.layers_kj_kg - before),
            _CP * FLUSHED_K * flushed,
            np.full(self._count, _CP * (BLIND_K if is_guessed else STRAY_K)),
        ):
            covariance[layers, layers] += np.outer(error, error) * self._alike
        offsets = list(self._offset_of.values())
        covariance[offsets, offsets] += (_CP * OFFSET_WALK_K) ** 2

    def correct(
        self, sensed_c: Mapping[int, float], drawn_c: Mapping[int, float]
    ) -> dict[int, Innovation]:
        """Both by layer. `drawn_c` is measured in a pipe from it, and taken to have no offset."""
        unit = self._unit
        for layer, temp_c in drawn_c.items():
            self._observe(unit[layer], water.enthalpy_kj_kg(temp_c))
        surprises = {
            layer: self._observe(
                unit[layer] + unit[self._offset_of[layer]], water.enthalpy_kj_kg(c)
            )
            for layer, c in sensed_c.items()
        }
        # An inversion is evidence too. Merely mixing it away would spread a guess about an unseen
        # layer over the measured ones, which the next correction would amplify.
        for _ in range(self._count - 1):
            inversions = np.diff(self.layers_kj_kg)
            if inversions.max() < _CP * INVERSION_K:
                break
            self._observe(unit[inversions.argmax()] - unit[inversions.argmax() + 1], 0.0)
        self._mean[: self._count] = _stable(self.layers_kj_kg)
        return surprises

    def is_lost(self, sensed_c: Mapping[int, float]) -> bool:
        """Whether it is further from a reading than any offset could explain."""
        temps_c = self.temps_c
        return any(not abs(temps_c[layer] - c) < LOST_K for layer, c in sensed_c.items())

    def _observe(self, weights: Floats, seen_kj_kg: float) -> Innovation:
        error, shared = seen_kj_kg - weights @ self._mean, self._covariance @ weights
        variance = weights @ shared + (_CP * NOISE_K) ** 2
        self._mean += shared * error / variance
        self._covariance -= np.outer(shared, shared) / variance
        return Innovation(float(error / _CP), float(error / variance**0.5))


def _stable(layers_kj_kg: Floats) -> Floats:
    """Warm water rises."""
    return np.asarray(isotonic_regression(layers_kj_kg, increasing=False).x.clip(*_RANGE_KJ_KG))
