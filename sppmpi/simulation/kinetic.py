"""The kinetic equation as a run, with the same loop, files and signals as particles have."""

import math
import secrets
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.fft import next_fast_len

from ..engine.state.layout import Layout, Records
from ..engine.state.units import Numbers
from ..errors import InputError, Unresolved, warn
from ..measurements.order import order_parameters
from ..parallel.memory import require_memory
from ..parameters.kinetic import (
    KINETIC_NAMES,
    KINETIC_SCHEDULE,
    KineticModel,
    Physics,
    refuse_three_dimensions,
    resolve_box,
    resolve_physics,
)
from ..parameters.model import make_model
from ..parameters.options import OPTIONS, Options, Parameters, pick, refuse_unused
from ..parameters.schedule import is_due, make_schedule
from ..parameters.values import GENERATED_STARTS
from ..storage.rows import Rows, observed
from ..storage.runs.checkpoint import State
from ..theory.kinetic import Solver
from ..theory.slabs import Slabs
from ..theory.steady import AngularEquation, Modes, distribution_of
from . import initial, kinetic_start
from .evolution import Evolution
from .system import System

_COPIES = 16  # of the state, during a step
_CHECK_EVERY = 10


def _default_harmonics(physics: Physics) -> int:
    """Count the harmonics of the steady state at ten times the density, as in a band."""
    dense = AngularEquation(physics.harmonic, 10 * AngularEquation.of(physics).coupling, physics.diffusion)
    needed = physics.harmonic * (math.sqrt(20 * dense.concentration()) + 4)
    return int(min(max(needed, 12), 256)) if physics.diffusion else 48


class _KineticSystem(System):
    """The state of the kinetic equation, as the loop of a run sees it."""

    kind = "kinetic"
    names = KINETIC_NAMES
    has_snapshots = False

    def configure(self, options: Options, from_start: bool) -> Iterable[Records]:
        refuse_three_dimensions(options)
        init = options.setdefault("init", "random")
        is_generated = isinstance(init, str) and init in GENERATED_STARTS
        if is_generated and init == "lattice":
            raise InputError(
                "init = lattice places particles; the kinetic equation starts evenly from random or aligned"
            )
        if not is_generated:
            refuse_unused(options, ("perturbation", "wave"), "a given first state")
        start, is_harmonics = None, len(getattr(init, "shape", ())) == 3
        if is_harmonics and init.shape[2] == 3 and not np.iscomplexobj(init):
            advice = "pass one frame, or make it complex"
            raise InputError(f"the init array could be frames of particles or harmonics; {advice}")
        if is_harmonics:
            options = self._sized_by(init, options)
        elif from_start and not is_generated:
            start, options = initial.given_start(self.team, {"dynamics": "continuous"} | options, self.names)
        self._resolve(options, is_generated)
        if start:
            particles = make_model(options)
            self._stored["density"] = self._model.density = particles.density
            box, layout = particles.geometry, Layout(len(particles.box))
            modes = kinetic_start.from_particles(self._slabs, self._model, box, layout, start.records(box, layout))
            return self._as_records(modes)
        if is_harmonics:
            return self._as_records(np.array(init[self._slabs.own], complex))
        return self.generated() if from_start else ()

    @staticmethod
    def _sized_by(modes: Modes, options: Options) -> Options:
        refuse_unused(options, ("n", "density", "grid", "harmonics"), "a first state of harmonics, which sets it")
        if not (np.isfinite(modes).all() and len(modes) > 8 and (modes[0].real >= 0).all() and modes[0].real.any()):
            raise InputError("the init array needs 9 or more harmonics, finite, and the first must be a density")
        sizes = {"harmonics": len(modes) - 1, "grid": modes.shape[:0:-1], "density": float(modes[0].real.mean())}
        return options | {name: OPTIONS[name].read(value) for name, value in sizes.items()} | {"init": "array"}

    def _resolve(self, options: Parameters, is_generated: bool) -> None:
        """Fill in the defaults, check that the grid will do, and make the solver."""
        team, resolved, box = self.team, resolve_physics(options), resolve_box(options)
        physics = Physics.of(resolved)
        grid = [next_fast_len(math.ceil(min(2 * side / physics.radius, 256))) for side in box]
        resolved |= {"dt": 0.01, "grid": grid, "harmonics": _default_harmonics(physics)}
        resolved |= {"perturbation": 0.01} if is_generated else {}
        resolved |= pick(options, ("dt", "grid", "harmonics", "init", "perturbation", "wave"))
        resolved |= {"box": box, "seed": team.broadcast(options.get("seed", secrets.randbits(63)))}
        self._stored: Options = {name: list(one) if isinstance(one, tuple) else one for name, one in resolved.items()}
        self._model = model = KineticModel.of(self._stored)
        self.schedule = make_schedule(options)
        kinetic_start.check(model)
        self._slabs = slabs = Slabs(team, model.harmonics + 1)
        planes = _COPIES * (slabs.count / slabs.busy_ranks + 3) + (0 if is_generated else 2 * slabs.count)
        require_memory(team, 16 * math.prod(model.grid) * planes, "this grid")
        if slabs.busy_ranks < team.size and team.is_root:
            warn(f"{model.harmonics} harmonics keep only {slabs.busy_ranks} of {team.size} ranks busy")
        self.solver = Solver(slabs, model)
        self.stopwatch.seconds["solve"] = 0.0

    def generated(self) -> Iterable[Records]:
        return self._as_records(kinetic_start.perturbed(self._slabs, self._model))

    def _as_records(self, planes: Modes) -> Iterator[Records]:
        """Make a record of each row of the grid: its bits, and then its number in the stack of planes."""
        for n, plane in zip(self._slabs.own, planes, strict=True):
            yield np.column_stack([np.ascontiguousarray(plane).view(np.int64), n * len(plane) + np.arange(len(plane))])

    def state(self) -> State:
        count, rows, columns = self.solver.modes.shape
        return State(count * rows, 2 * columns + 1, lambda: self._as_records(self.solver.modes))

    def load(self, pieces: Iterable[Records]) -> None:
        modes, slabs = self.solver.modes, self._slabs
        for piece in self.team.in_rounds(pieces, np.empty((0, self.state().width), np.int64)):
            records = self.team.deliver(piece, slabs.owners(piece[:, -1] // modes.shape[1]))
            n, row = np.divmod(records[:, -1], modes.shape[1])
            modes[np.searchsorted(slabs.own, n), row] = np.ascontiguousarray(records[:, :-1]).view(complex)

    def advance(self, steps: int) -> list[Rows]:
        last, steps_seen, means = self.step + steps, [], []
        with self.stopwatch.timing("solve"), np.errstate(all="ignore"):
            for now in range(self.step + 1, last + 1):
                self.solver.step()
                if (is_due(now, _CHECK_EVERY) or now == last) and (problem := self.solver.lost_accuracy()):
                    raise Unresolved(f"at t = {now * self._model.dt:g}, {problem}")
                if is_due(now, self.schedule.observe_every):
                    steps_seen.append(now)
                    means.append(self.solver.modes.mean(axis=(1, 2)))
        self.step += steps
        return [self._from_means(steps_seen, np.array(means))] if steps_seen else []

    def observe(self) -> Rows:
        return self._from_means([self.step], self.solver.modes.mean(axis=(1, 2))[None])

    def _from_means(self, steps: list[int], own: Modes) -> Rows:
        means = np.zeros((len(steps), self._slabs.count), complex)
        means[:, self._slabs.own] = own / self._model.density
        means = self.team.sum(means)
        distribution = distribution_of(means, self.schedule.angle_bins)
        return observed(steps, order_parameters(means[:, 1:3].copy().view(float), distribution))

    def fields(self) -> dict[str, Numbers]:
        lowest = self.team.broadcast(self.solver.modes[: 3 if self.team.is_root else 0].copy())
        polar, nematic = lowest[1:, ..., None].view(float)
        return {"density": lowest[0].real.copy(), "polar": polar, "nematic": nematic}

    def summary(self, nanoseconds_per_step: float) -> dict[str, float]:
        cost = nanoseconds_per_step / math.prod(self._model.grid)
        return {"mean_density": self.fields()["density"].mean(), "ns_per_point_step": cost}

    @property
    def parameters(self) -> Options:
        return self._stored | pick(self.schedule.options(), KINETIC_SCHEDULE)


class Kinetic(Evolution):
    """The distribution ψ(x, θ, t) of the continuous model. It is used as `Simulation` is.

    `init` may also be a complex array of ∫ ψ e^(inθ) dθ, indexed [n, y, x], at the cells' centres.
    """

    _system_type = _KineticSystem
    _system: _KineticSystem

    def gather(self) -> Modes:
        """Collect ∫ ψ e^(inθ) dθ, indexed [n, y, x], on every rank."""
        return np.concatenate(self._system.team.everyones(self._system.solver.modes))
