"""The formula `observed`, which selects the particles that the built-in measurements see."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..engine.state.units import Integers, Numbers
from ..errors import InputError, Unresolved
from ..formulas.graph import labels, number, parameter, replaced
from ..formulas.names import HEADING_PARTS, STEP
from ..formulas.texts import read_observed
from ..model import Model
from ..rules.elementwise import evaluate


class Selection:
    """The formula with its constants put in. Like `setup`, it takes them as they are at the start."""

    def __init__(self, model: Model, source: str, changeable: Mapping[str, float | str]) -> None:
        if not source.strip():
            raise InputError("observed is empty; it needs a condition such as species == 0, or leave it out")
        self._model, self._source = model, " ".join(source.split())
        node = read_observed(source, model.formulas.given, model.formulas.setup)
        used = {name: changeable[name] for name in labels([node], "parameter") if name in changeable}
        if ramped := [name for name, value in used.items() if isinstance(value, str)]:
            raise InputError(f"observed cannot use {ramped[0]}, which changes in time; write its formula of t there")
        self.node = replaced(node, {parameter(name): number(float(value)) for name, value in used.items()})

    def of(
        self, step: int, position: Numbers, heading: Numbers, ids: Integers, properties: Mapping[str, Numbers]
    ) -> NDArray[np.bool_]:
        """Tell which of these particles are observed."""
        model, axes = self._model, self._model.geometry.axes
        named: dict[str, ArrayLike] = {"t": step * model.dt, STEP: step, "id": ids}
        named |= {"dt": model.dt, "radius": model.radius, "n": model.n}
        named |= {f"L{axis}": side for axis, side in zip(axes, model.box, strict=True)}
        named |= dict(zip(axes, position.T, strict=True))
        named |= {"theta": heading} if heading.ndim == 1 else dict(zip(HEADING_PARTS, heading.T, strict=True))
        values = evaluate((self.node,), {**named, **properties}, len(ids))[0]
        if len(bad := ids[~np.isfinite(values)]):
            raise Unresolved(f"observed = {self._source} is not finite for particle {bad.min()}, at step {step}")
        return np.asarray(values != 0)

    def why_empty(self, step: int) -> str:
        return f"observed = {self._source} holds for no particle at step {step}, so there is nothing to measure"
