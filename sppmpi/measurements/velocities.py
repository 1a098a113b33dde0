"""The order and the mean speed of the velocities that a rule sets."""

from ..engine.maths import exact_totals
from ..formulas.names import MEAN_SPEED, VELOCITY_ORDER
from ..model import Model
from .measurement import Measurement, Observed, Row


class VelocityOrder(Measurement):
    """The velocities are those of the step that begins at the observation."""

    def __init__(self, model: Model, every: int) -> None:
        super().__init__(model, every)
        self.names = (VELOCITY_ORDER, MEAN_SPEED) if model.formulas.sets_any_velocity else ()

    def measure(self, system: Observed) -> list[Row]:
        *directions, lengths = map(exact_totals.rounded, system.velocity_totals())
        order, step = sum(part * part for part in directions) ** 0.5, lengths * self.model.geometry.unit
        return [{VELOCITY_ORDER: order / system.count, MEAN_SPEED: step / self.model.dt / system.count}]
