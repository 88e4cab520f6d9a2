"""The Fokker–Planck solution of one point, on meshes that are refined in turn.

Each coarse solution shows where the next mesh needs its nodes. The last two, compared, give the
estimate of the error.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.distributions.boundary import Bias, Watch, can_be_biased
from epiflow.engines.distributions.diffusion import Diffusion
from epiflow.engines.distributions.distribution import Distribution
from epiflow.engines.distributions.mesh import DEPTH, Mesh, adapted_axis, first_axis
from epiflow.engines.distributions.operator import Operator
from epiflow.engines.distributions.process import Process, UnsolvableError
from epiflow.engines.distributions.stepping import factorised, steps
from epiflow.model.expression import Expression

# Nodes of each trial, relative to the final mesh.
_TRIALS = (0.3, 0.3, 0.4, 0.6)
_TOLERANCE = 1e-4
_COMPARED_TIMES = 40
_MOST_WIDENINGS = 20
# More than this share at an edge of the mesh means that the probability drains away.
_DRAINED = 0.01


class FokkerPlanckSolution:
    def __init__(self, process: Process) -> None:
        task = process.task
        assert task.mesh
        self._diffusion = Diffusion(process)
        self._wants_stationary = bool(task.density and task.density.when == "stationary")
        nodes = [max(24, round(share * task.mesh.nodes)) for share in _TRIALS]
        work = np.array([0, *_TRIALS, 1.2]) ** (2 * len(self._diffusion.free) - 1)
        first, *spans, last = pairwise((work.cumsum() / work.sum()).tolist())
        trial = self._first_trial(nodes[0], first)
        for count, span in zip(nodes[1:], spans, strict=True):
            trial = _Trial(trial.next_mesh(count), self._wants_stationary, 5 * _TOLERANCE, span)
        self._coarse = trial
        mesh = trial.next_mesh(task.mesh.nodes)
        self._fine = _Trial(mesh, self._wants_stationary, _TOLERANCE, last)
        if can_be_biased(task):
            self._fine.watch = Watch(mesh)

    def at(self, times: Sequence[float]) -> Iterator[Distribution]:
        return self._fine.at(times)

    def first_time(self, condition: Expression, times: Sequence[float]) -> Array:
        raise NotImplementedError("the engine does not offer first times")

    def stationary(self) -> Distribution | None:
        return None if self._fine.drains else Distribution(self._fine.mesh, self._fine.limit, 0.0)

    def rough_bias(self) -> Bias:
        """From the last trial mesh, which is enough to tell where the bias comes from."""
        trial = _Trial(self._coarse.mesh, False, 5 * _TOLERANCE, (0, 0))
        trial.watch = Watch(trial.mesh)
        list(trial.at([]))
        return trial.watch.bias()

    def checks(self) -> dict[str, float]:
        process, fine = self._diffusion.process, self._fine
        expects_one = self._wants_stationary or process.task.clock.burn_in > 0
        unchanging = process.steady and len(process.pieces()) == 1
        (mean, sd), (coarse_mean, coarse_sd) = fine.statistics(), self._coarse.statistics()
        # Against each variable's widest spread, or 1% of its size if it hardly spreads at all.
        scale = (
            np.maximum(sd.max(axis=0), 0.01 * np.abs(mean).max(axis=0))
            + 0.01 * process.start
            + 1e-9 * mean.max()
        )
        gap = np.maximum(abs(mean - coarse_mean), abs(sd**2 - coarse_sd**2) / (2 * scale)) / scale
        return {
            "no_stationary_density": float(expects_one and unchanging and fine.drains),
            # The error falls at least with the square of the spacing.
            "mesh_error": gap.max() / (_TRIALS[-1] ** -2 - 1),
            "boundary_bias": fine.watch.bias().size if fine.watch else 0.0,
        }

    def _first_trial(self, nodes: int, span: tuple[float, float]) -> "_Trial":
        """An open population gets wider axes until the probability keeps clear of their tops."""
        diffusion, process = self._diffusion, self._diffusion.process
        compartments = len(process.task.system.initial)
        closed = (process.changes[:, :compartments].sum(axis=1) <= 0).all()
        bounded = [closed and variable < compartments for variable in diffusion.free]
        size = process.start.sum() or 1.0
        # Demographic noise can carry a count a little past the total.
        margin = 10 * process.task.mesh.demographic if process.task.mesh else 0
        tops = np.where(bounded, size, 4 * size) + margin
        for attempt in range(_MOST_WIDENINGS):
            # Each attempt takes half of what is left of the span.
            share = (span[1] * (1 - 0.5**attempt), span[1] * (1 - 0.5 ** (attempt + 1)))
            axes = zip(diffusion.start, tops, diffusion.logarithmic, strict=True)
            mesh = Mesh(diffusion, [first_axis(*axis, nodes) for axis in axes])
            trial = _Trial(mesh, self._wants_stationary, 10 * _TOLERANCE, share)
            cramped = ~np.array(bounded) & [abs(x[-2:].sum()) > 1e-6 for x in trial.visited]
            if not cramped.any():
                return trial
            tops = np.where(cramped, 4 * tops, tops)
        raise UnsolvableError("failed")


class _Trial:
    """The solution on one mesh, which is the `span` of the whole solve's work."""

    def __init__(
        self, mesh: Mesh, stationary: bool, tolerance: float, span: tuple[float, float]
    ) -> None:
        self._span = span
        self.watch: Watch | None = None
        self.mesh, self._stationary, self._tolerance = mesh, stationary, tolerance
        self._operator, self._clock = Operator(mesh), mesh.process.task.clock
        self._compared = np.linspace(self._clock.burn_in, self._clock.stop, _COMPARED_TIMES)
        self._seen: list[Array] = []
        self._passed = np.zeros(mesh.states.shape[1])

    def at(self, times: Sequence[float]) -> Iterator[Distribution]:
        """Goes on to the end of the run before it stops, noting what it sees on the way."""
        waiting = list(reversed(times))
        for step in steps(self.mesh, self._operator, self._tolerance):
            self._passed += np.sqrt(step.end - step.start) * step.ends[1]
            if self.watch:
                self.watch.follow(step.start, step.end, *step.ends[:2])
            self.mesh.process.report(float(np.interp(step.end, (0, self._clock.stop), self._span)))
            due = self._compared[len(self._seen) :]
            self._seen += [step.at(time) for time in due[due <= step.end]]
            while waiting and waiting[-1] <= step.end:
                yield Distribution(self.mesh, step.at(waiting[-1]), waiting.pop())

    @cached_property
    def limit(self) -> Array:
        """Where the start leads, by two implicit steps far longer than the run."""
        solve = factorised(self._operator.at(self._clock.stop / 2), 1e5 * self._clock.stop)
        limit = solve(solve(self.mesh.start()))
        return limit / limit.sum()

    @cached_property
    def drains(self) -> bool:
        """Whether the probability ends up where a variable is zero and nothing can move it."""
        mesh = self.mesh
        drift, spread = mesh.diffusion.coefficients(mesh.coordinates, self._clock.stop / 2)
        stuck = np.zeros(len(self.limit), bool)
        for k, (axis, z) in enumerate(zip(mesh.axes, mesh.coordinates, strict=True)):
            if mesh.diffusion.logarithmic[k]:
                stuck |= z < axis[0] + DEPTH / 4
            else:
                stuck |= (z == 0) & (drift[k] <= 0) & (spread[k, k] == 0)
        return bool(self.limit[stuck].sum() > _DRAINED)

    @cached_property
    def visited(self) -> list[Array]:
        """Along each axis: the probability at the times measured, and some for the way there."""
        measured = np.mean(self._measured(), axis=0)
        visited = self.mesh.marginals(0.7 * measured + 0.3 * self._passed / self._passed.sum())
        for k in np.flatnonzero(self.mesh.diffusion.logarithmic).tolist():
            # Means and variances come from the upper tail, which holds little probability.
            moment = np.abs(visited[k]) * np.exp(self.mesh.axes[k] - self.mesh.axes[k][-1])
            visited[k] = visited[k] + moment / moment.sum()
        return visited

    def next_mesh(self, nodes: int) -> Mesh:
        axes = zip(self.mesh.axes, self.visited, self.mesh.diffusion.start, strict=True)
        return Mesh(self.mesh.diffusion, [adapted_axis(*axis, nodes) for axis in axes])

    def statistics(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of each variable, at each of the times measured."""
        weights, states = np.array(self._measured()), self.mesh.states.T
        mean = weights @ states
        return mean, np.sqrt(np.maximum(weights @ states**2 - mean**2, 0))

    def _measured(self) -> list[Array]:
        if not self._seen:
            list(self.at([]))
        return self._seen + ([self.limit] * _COMPARED_TIMES if self._stationary else [])
