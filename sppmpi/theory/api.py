"""The public functions of the theory: `meanfield` and `growth_rate`."""

import dataclasses
import os
import secrets
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, warn
from ..measurements.order import order_parameters
from ..parallel.team import Team
from ..parameters.kinetic import GROWTH_NAMES, Physics, resolve_physics
from ..parameters.meanfield import MEANFIELD_NAMES, MeanFieldModel, passed_over, resolve_meanfield
from ..parameters.options import Options, read_options, read_switch
from ..parameters.wording import brief, model_in_words
from ..storage.folder import Folder, refuse_existing
from ..storage.rows import observed
from ..storage.runs.runfile import RunFile
from . import homogeneous
from .homogeneous import History
from .sphere import equation_of
from .stability import LinearProblem


@dataclasses.dataclass(frozen=True)
class MeanField:
    """A solution of the homogeneous theory. Each entry of `results`, such as `order`, is also an attribute."""

    parameters: Options
    results: dict[str, Any]
    history: History | None

    def __getattr__(self, name: str) -> Any:
        if name not in self.__dict__.get("results", ()):
            raise AttributeError(f"this mean field has no {name}")
        return self.results[name]

    def __repr__(self) -> str:
        numbers = {name: value for name, value in self.results.items() if not np.ndim(value)}
        results = ", ".join(f"{name} = {brief(value)}" for name, value in numbers.items())
        return f"<MeanField of {model_in_words(self.parameters)}: {results}>"

    def harmonic_growth_rate(self, n: int) -> float:
        """Give the growth rate of e^(inθ), or of degree n on the sphere, around the flat distribution."""
        model = MeanFieldModel.of(self.parameters)
        if model.dynamics == "discrete":
            raise InputError("the discrete rule has a multiplier per step, not a growth rate")
        return equation_of(model).growth_rate(n)


def meanfield(*, output: str | os.PathLike[str] | None = None, overwrite: bool = False, **parameters: Any) -> MeanField:
    """Solve the homogeneous theory, with the parameters of `sppmpi meanfield`. It uses one rank.

    With `output`, the order over time and, in two dimensions, C(θ, t) go to that folder.
    """
    options = read_options(parameters, MEANFIELD_NAMES)
    resolved = resolve_meanfield(options)
    homogeneous.check(resolved)
    if unused := passed_over(options, resolved):
        warn(f"this mean field does not depend on {' or '.join(unused)}")
    overwrite = read_switch("overwrite", overwrite)
    if "perturbation" in resolved:
        resolved.setdefault("seed", secrets.randbits(63))
    elif output is not None and "dimension" in resolved:
        raise InputError("only the spectral scheme has an order over time to save; leave out the output")
    elif output is not None:
        raise InputError("only the spectral and upwind schemes have a C(θ, t) to save; leave out the output")
    if output is not None:
        refuse_existing(Path(output), overwrite)
    result = MeanField(resolved, *homogeneous.solve(resolved))
    if output is not None and result.history:
        _save(Path(output), overwrite, resolved | {"dt": result.history.dt}, result.history)
    return result


def _save(path: Path, overwrite: bool, parameters: Options, history: History) -> None:
    folder = Folder(path)
    folder.create("meanfield", parameters, overwrite)
    file = RunFile(Team(), folder.writable, "meanfield", parameters)
    file.create()
    orders = order_parameters(np.ascontiguousarray(history.harmonics).view(float), history.distribution)
    if "dimension" in parameters:  # as for particles in three dimensions
        orders["s_lc"] = orders["nematic_order"]
    file.append([observed(history.step, orders)])
    file.sync()
    folder.update(status="finished")
    folder.unlock()


def growth_rate(kx: ArrayLike, ky: ArrayLike, **parameters: object) -> Any:
    """Give the largest growth rate of a wave around the homogeneous state, whose order lies along x.

    `kx` and `ky` may be arrays, which broadcast. `state` is "ordered" where that exists, or "disordered".
    """
    resolved = resolve_physics(read_options(parameters, GROWTH_NAMES))
    problem = LinearProblem(Physics.of(resolved), resolved.get("state"))
    try:
        lengths = np.asarray_chkfinite(np.hypot(kx, ky))
    except (TypeError, ValueError):
        raise InputError("kx and ky must be finite numbers, or arrays of them that broadcast") from None
    problem.harmonics(np.max(lengths, initial=0))
    return np.vectorize(problem.growth_rate, otypes=[float])(kx, ky)[()]
