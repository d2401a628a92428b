"""Checks that a Pyomo model is a continuous NLP, made before `Problem` compiles it."""

from typing import Any

import pyomo.environ as pyo

from heatloop.core.errors import InputError

_DISCRETE = ("SOSConstraint", "LogicalConstraint", "Disjunction", "Complementarity")


def active_parts(model: Any) -> tuple[Any | None, list[Any]]:
    """Return the active objective, or None, and the active constraints.

    A model that is abstract, discrete or not yet discretised, or that has several objectives,
    raises `InputError`.
    """
    if not (hasattr(model, "component_objects") and model.is_constructed()):
        raise InputError("give a concrete Pyomo model, or an instance of an abstract one")
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if kind in _DISCRETE and len(component):
            raise InputError(f"{component.name} is a {kind}; only continuous models can be solved")
        if kind == "ContinuousSet" and not component.get_discretization_info():
            raise InputError(f"{component.name} is not discretised; apply a dae transformation")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"the model has {len(objectives)} active objectives, and needs one")
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    return objectives[0] if objectives else None, constraints


def require_continuous(variables: list[Any]) -> None:
    """Raise `InputError` if any of the variables is discrete and not fixed."""
    if names := [v.name for v in variables if not (v.fixed or v.is_continuous())]:
        more = f" and {len(names) - 3} more" if names[3:] else ""
        subject = (
            f"variables {', '.join(names[:3])}{more} are"
            if names[1:]
            else f"variable {names[0]} is"
        )
        raise InputError(
            f"the {subject} not continuous; integer variables must be fixed or relaxed"
        )
