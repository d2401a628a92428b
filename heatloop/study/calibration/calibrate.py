"""Calibration of a plant against a log, device by device and for the tanks together.

The keys are fitted to the first part of the log, and validated on the rest.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from heatloop.components.equipment import Equipment
from heatloop.components.protocol.control import Fittable
from heatloop.controller.estimation.prediction_model import model_inputs
from heatloop.core.errors import InputError
from heatloop.core.numerics.arrays import Floats
from heatloop.plant.changes import Place, changed, places, value_at
from heatloop.plant.plant import Plant
from heatloop.study.calibration import residuals
from heatloop.study.calibration.fitting import Fitted, Parameter, fit
from heatloop.study.calibration.log import Log

HELD_OUT_SHARE = 1 / 3
"""The share at the end of the log that is held out for validation."""
BLOCK = pd.Timedelta(hours=3)
"""The length of the blocks of time within which errors may be correlated."""
TANKS = "tanks"
"""The name of the group in which all tanks are fitted together."""


@dataclass(frozen=True)
class GroupFit:
    """The result of fitting one device, or all tanks together."""

    name: str
    quantity: str
    unit: str
    fitted: list[Fitted]
    before: float | None = None
    after: float | None = None
    """The RMSE on the held-out part before and after the fit, if that part has observations."""
    lacking: str | None = None
    """A signal that the fit needs and the log lacks, if there is one."""


@dataclass(frozen=True)
class Calibration:
    """The calibrated plant, the fit of each group, and the start of the held-out part."""

    plant: Plant
    outcomes: list[GroupFit]
    held_out_from: pd.Timestamp


@dataclass(frozen=True)
class _Group:
    """Parameters that are fitted together, each with the keys that take its value."""

    name: str
    keys: dict[Parameter, list[str]]

    def applied(self, plant: Plant, values: Mapping[str, float]) -> Plant:
        changes = {
            k: values[p.name] for p, keys in self.keys.items() if p.name in values for k in keys
        }
        return changed(plant, changes, "--fit")


def calibrate(plant: Plant, log: Log, names: Sequence[str] = ()) -> Calibration:
    """Fit the keys in `names`, by default all promising ones, to the first part of the log."""
    steps = log.steps.unique()
    held_out_from = steps[round(len(steps) * (1 - HELD_OUT_SHARE))]
    outcomes, calibrated = [], plant
    for group in _groups(plant, names or list(_all_names(plant))):
        with threadpool_limits(1):  # small matrices lose by threads
            outcome = _fit_group(plant, log, group, held_out_from)
        values = {f.parameter.name: f.value for f in outcome.fitted if f.value is not None}
        calibrated = group.applied(calibrated, {n: float(f"{v:.4g}") for n, v in values.items()})
        outcomes.append(outcome)
    return Calibration(calibrated, outcomes, held_out_from)


def _fit_group(plant: Plant, log: Log, group: _Group, held_out_from: pd.Timestamp) -> GroupFit:
    """Fit one group on the log before `held_out_from`, and validate it on the rest."""
    quantity_and_unit = (
        ("temperature a step ahead", "K")
        if group.name == TANKS
        else (plant.devices[group.name].fitted_quantity, "kW")
    )
    try:
        all_residuals, training_residuals = (
            _residual_function(plant, part, group) for part in (log, log.before(held_out_from))
        )
        before = all_residuals(plant)
    except KeyError as error:
        unfitted = [Fitted(parameter, None, np.inf) for parameter in group.keys]
        return GroupFit(group.name, *quantity_and_unit, unfitted, lacking=error.args[0])

    def deviations(values: dict[str, float]) -> Floats:
        return training_residuals(group.applied(plant, values)).deviations

    blocks = np.asarray((training_residuals(plant).steps - log.steps[0]) // BLOCK)
    fitted = fit(deviations, blocks, list(group.keys))
    values = {f.parameter.name: f.value for f in fitted if f.value is not None}
    held_out = before.steps >= held_out_from
    if not held_out.any():
        return GroupFit(group.name, *quantity_and_unit, fitted)
    after = all_residuals(group.applied(plant, values))
    errors = (float(np.sqrt(np.mean(m.errors[held_out] ** 2))) for m in (before, after))
    return GroupFit(group.name, *quantity_and_unit, fitted, next(errors), next(errors))


def _residual_function(
    plant: Plant, log: Log, group: _Group
) -> Callable[[Plant], residuals.Residuals]:
    """Return the function from a candidate plant to a group's residuals on a log.

    Raises `KeyError` with a signal that the log lacks.
    """
    if group.name != TANKS:
        return partial(residuals.of_device, name=group.name, log=log)
    replay = residuals.TankReplay(plant, log)
    tanks = sorted({key.split(".")[1] for keys in group.keys.values() for key in keys})
    needed = [*model_inputs(plant, {}, {}, {}).values]
    needed += [] if replay.sensors else plant.tanks[tanks[0]].layer_signals(tanks[0])
    if lacking := [name for name in needed if name not in log.rows]:
        raise KeyError(lacking[0])
    return partial(replay, tanks=tanks)


def _keys_of(plant: Plant, place: Place) -> dict[str, Fittable]:
    """Return the fittable keys that have a value in the tank or device at a place."""
    part = value_at(plant, place[:2])
    keys = part.fittable_keys if isinstance(part, Equipment) else {}
    return {
        k: v for k, v in keys.items() if value_at(plant, (*place[:2], *k.split("."))) is not None
    }


def _all_names(plant: Plant) -> Iterator[str]:
    """Yield the keys that are fitted by default.

    The loss of a tank with waste heat is left out, as that far larger heat flow hides it.
    """
    for name in plant.devices:
        yield from (f"{name}.{key}" for key in _keys_of(plant, ("devices", name)))
    for name, tank in plant.tanks.items():
        yield f"{name}.{'waste_heat.kw_per_k' if tank.waste_heat else 'loss_w_m2_k'}"


def _groups(plant: Plant, names: Sequence[str]) -> list[_Group]:
    """Sort the keys to fit into groups. The tanks that one name matches share a value."""
    groups: dict[str, _Group] = {}
    taken: set[Place] = set()
    for name in names:
        for place in places(plant, name, "--fit"):
            section, part, key = place[0], place[1], ".".join(place[2:])
            if key not in (keys := _keys_of(plant, place)):
                known = (
                    f"of {part}, choose from: {', '.join(keys)}"
                    if keys
                    else f"nothing of {part} can"
                )
                raise InputError(f"--fit: {name} cannot be fitted; {known}")
            if place in taken:
                continue
            taken.add(place)
            title = TANKS if section == TANKS else part
            group = groups.setdefault(title, _Group(title, {}))
            label = name if section == TANKS else f"{part}.{key}"
            size, lowest, highest = keys[key]
            start = min(max(value_at(plant, place), lowest), highest)
            new = Parameter(label, start, size, (lowest, highest))
            parameter = next((p for p in group.keys if p.name == label), new)
            group.keys.setdefault(parameter, []).append(".".join(place))
    return list(groups.values())
