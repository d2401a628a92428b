"""The plant's own control, which has the setpoints that an outside controller may not command."""

from heatloop.controller.decision import Decision, SetpointSource
from heatloop.controller.rule_based import RuleBasedControl
from heatloop.controller.rules.sequences import Rules
from heatloop.core.messages import Measurement
from heatloop.core.signals import Values
from heatloop.plant.plant import Plant


class LocalControl:
    """The rules, behind a gate that lets only the plant's `commands` through."""

    def __init__(self, plant: Plant, co2_weight: float) -> None:
        self._commands, self._control = set(plant.commands()), None
        if plant.has_local_control():
            self._control = RuleBasedControl(plant, Rules(plant, co2_weight))

    def completed(self, measurement: Measurement, decision: Decision) -> Values:
        """Return every setpoint for the step that begins with a measurement.

        A controller that only repeats the rules commands nothing, as they are the local control.
        """
        sent = decision.setpoints.values
        return self.with_commands(measurement, sent, decision.source is not SetpointSource.RULES)

    def with_commands(self, measurement: Measurement, sent: Values, acts: bool = True) -> Values:
        """Return every setpoint, given those that were `sent`."""
        if not self._control:
            return sent
        imposed = {name: sent[name] for name in self._commands.intersection(sent) if acts}
        own = self._control.propose(measurement, measurement.time, imposed).setpoints
        self._control.note_sent(own, imposed)
        return own | imposed
