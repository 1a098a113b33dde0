"""The kinetic equation as a run, with the same loop, files and signals as particles have."""

import dataclasses
import math
import secrets
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from ..engine.state.layout import Layout, Records
from ..errors import InputError, Unresolved, warn
from ..measurements.order import order_parameters
from ..parallel.memory import require_memory
from ..parameters.kinetic import KINETIC_NAMES, KINETIC_SCHEDULE, resolve_box, resolve_physics
from ..parameters.model import GENERATED_STARTS, make_model
from ..parameters.options import OPTIONS, pick, refuse_unused
from ..parameters.schedule import is_due, make_schedule
from ..storage.rows import Rows, observed
from ..storage.runs.checkpoint import State
from ..theory.harmonic_shares import Layers
from ..theory.homogeneous import equation_of
from ..theory.kinetic import Planes, Solver
from ..theory.steady import distribution_of
from . import initial, kinetic_start
from .evolution import Evolution
from .system import System

_COPIES = 16  # of the state, during a step
_CHECK_EVERY = 10


def _default_harmonics(physics: Mapping[str, Any]) -> int:
    """Enough for the steady state at ten times the density, as in a band."""
    equation = equation_of(physics)
    if not equation.diffusion:
        return 48
    dense = dataclasses.replace(equation, coupling=10 * equation.coupling)
    return int(min(max(equation.harmonic * (math.sqrt(20 * dense.concentration()) + 4), 12), 256))


class _Equation(System):
    kind = "kinetic"
    names = KINETIC_NAMES
    has_snapshots = False

    def configure(self, options: dict[str, Any], from_start: bool) -> Iterable[Records]:
        init = options.setdefault("init", "random")
        is_generated = isinstance(init, str) and init in GENERATED_STARTS
        if not is_generated:
            refuse_unused(options, ("perturbation", "wave"), "a given first state")
        start, is_harmonics = None, len(getattr(init, "shape", ())) == 3
        if is_harmonics and init.shape[2] == 3 and not np.iscomplexobj(init):
            raise InputError(
                "the init array could be frames of particles or harmonics; pass one frame, or make it complex"
            )
        if is_harmonics:
            options = self._sized_by(init, options)
        elif from_start and not is_generated:
            start, options = initial.given_start(self.team, {"dynamics": "continuous"} | options, self.names)
        self._build(options, is_generated)
        if start:
            model = make_model(options)
            box, layout = model.geometry, Layout(len(model.box))
            self._fixed["density"] = model.density
            return self._as_records(
                kinetic_start.from_particles(self._layers, self._fixed, box, layout, start.records(box, layout))
            )
        if is_harmonics:
            return self._as_records(np.array(init[self._layers.own.start : self._layers.own.stop], complex))
        return self.generated() if from_start else ()

    @staticmethod
    def _sized_by(modes: NDArray[Any], options: dict[str, Any]) -> dict[str, Any]:
        refuse_unused(options, ("n", "density", "grid", "harmonics"), "a first state of harmonics, which sets it")
        if not (np.isfinite(modes).all() and len(modes) > 8 and (modes[0].real >= 0).all() and modes[0].real.any()):
            raise InputError("the init array needs 9 or more harmonics, finite, and the first must be a density")
        sizes = {"harmonics": len(modes) - 1, "grid": modes.shape[:0:-1], "density": float(modes[0].real.mean())}
        return options | {name: OPTIONS[name].read(value) for name, value in sizes.items()} | {"init": "array"}

    def _build(self, options: Mapping[str, Any], is_generated: bool) -> None:
        team, physics, box = self.team, resolve_physics(options), resolve_box(options)
        grid = [next_fast_len(math.ceil(min(2 * side / physics["radius"], 256))) for side in box]
        defaults = {"dt": 0.01, "grid": grid, "harmonics": _default_harmonics(physics)}
        defaults |= {"perturbation": 0.01} if is_generated else {}
        given = pick(options, ("dt", "grid", "harmonics", "init", "perturbation", "wave"))
        fixed: dict[str, Any] = (
            physics | defaults | given | {"box": box, "seed": team.broadcast(options.get("seed", secrets.randbits(63)))}
        )
        self._fixed: dict[str, Any] = {
            name: list(value) if isinstance(value, tuple) else value for name, value in fixed.items()
        }
        self.schedule = make_schedule(options)
        self._check_start()
        self._layers = Layers(team, fixed["harmonics"] + 1)
        planes = _COPIES * (self._layers.count / self._layers.busy_ranks + 3) + 2 * self._layers.count * (
            not is_generated
        )
        require_memory(team, 16 * math.prod(fixed["grid"]) * planes, "this grid")
        if self._layers.busy_ranks < team.size and team.is_root:
            warn(f"{fixed['harmonics']} harmonics keep only {self._layers.busy_ranks} of {team.size} ranks busy")
        self._solver = Solver(self._layers, self._fixed)
        self.stopwatch.seconds["solve"] = 0.0

    def _check_start(self) -> None:
        fixed = self._fixed
        if any(3 * abs(count) > points for count, points in zip(fixed.get("wave", (0, 0)), fixed["grid"], strict=True)):
            raise InputError(f"wave = {fixed['wave']} needs three points a wavelength, but grid = {fixed['grid']}")
        if fixed["init"] == "aligned":
            equation = equation_of(fixed)
            if not equation.diffusion or equation.steady_modes(fixed["harmonics"])[-2:].max() > 1e-4:
                raise InputError("the ordered state is too sharp for these harmonics; raise harmonics or diffusion")

    def generated(self) -> Iterable[Records]:
        return self._as_records(kinetic_start.perturbed(self._layers, self._fixed))

    def _as_records(self, planes: Planes) -> Iterator[Records]:
        """A record is a row of the grid, as bits, and then the row's number in the stack of planes."""
        for n, plane in zip(self._layers.own, planes, strict=True):
            yield np.column_stack([np.ascontiguousarray(plane).view(np.int64), n * len(plane) + np.arange(len(plane))])

    def state(self) -> State:
        count, rows, columns = self._solver.modes.shape
        return State(count * rows, 2 * columns + 1, lambda: self._as_records(self._solver.modes))

    def load(self, pieces: Iterable[Records]) -> None:
        modes, layers = self._solver.modes, self._layers
        for piece in self.team.in_rounds(pieces, np.empty((0, self.state().width), np.int64)):
            records = self.team.deliver(piece, layers.owners(piece[:, -1] // modes.shape[1]))
            n, row = np.divmod(records[:, -1], modes.shape[1])
            modes[n - layers.own.start, row] = np.ascontiguousarray(records[:, :-1]).view(complex)

    def advance(self, steps: int) -> list[Rows]:
        step = self.step
        steps_seen, means = [], []
        with self.stopwatch.timing("solve"), np.errstate(all="ignore"):
            for now in range(step + 1, step + steps + 1):
                self._solver.step()
                if (is_due(now, _CHECK_EVERY) or now == step + steps) and (problem := self._solver.problem()):
                    raise Unresolved(f"at t = {now * self._fixed['dt']:g}, {problem}")
                if is_due(now, self.schedule.observe_every):
                    steps_seen.append(now)
                    means.append(self._solver.modes.mean(axis=(1, 2)))
        self.step += steps
        return [self._from_means(steps_seen, np.array(means))] if steps_seen else []

    def observe(self) -> Rows:
        return self._from_means([self.step], self._solver.modes.mean(axis=(1, 2))[None])

    def _from_means(self, steps: list[int], own: NDArray[Any]) -> Rows:
        means = np.zeros((len(steps), self._layers.count), complex)
        means[:, self._layers.own.start : self._layers.own.stop] = own / self._fixed["density"]
        means = self.team.sum(means)
        return observed(
            steps, order_parameters(means[:, 1:3].copy().view(float), distribution_of(means, self.schedule.angle_bins))
        )

    def fields(self) -> Mapping[str, Any]:
        lowest: Any = self.team.broadcast(self._solver.modes[:3].copy() if self.team.is_root else None)
        density, polar, nematic = lowest
        return {
            "density": density.real.copy(),
            "polar": polar[..., None].view(float),
            "nematic": nematic[..., None].view(float),
        }

    def summary(self, nanoseconds_per_step: float) -> dict[str, Any]:
        cost = nanoseconds_per_step / math.prod(self._fixed["grid"])
        return {"mean_density": self.fields()["density"].mean(), "ns_per_point_step": cost}

    @property
    def parameters(self) -> dict[str, Any]:
        return self._fixed | pick(self.schedule.options(), KINETIC_SCHEDULE)

    def gather(self) -> Planes:
        return np.concatenate(self.team.everyones(self._solver.modes))


class Kinetic(Evolution):
    """The distribution ψ(x, θ, t) of the continuous model. It is used as `Simulation` is.

    `init` may also be a complex array of ∫ ψ e^(inθ) dθ, indexed [n, y, x], at the cells' centres.
    """

    _system_type = _Equation
    _system: _Equation

    def gather(self) -> Planes:
        """∫ ψ e^(inθ) dθ, indexed [n, y, x], on every rank."""
        return self._system.gather()
