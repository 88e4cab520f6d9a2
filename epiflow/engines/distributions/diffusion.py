"""The drift and diffusion of a process, in coordinates that suit them."""

from functools import cached_property

import numpy as np

from epiflow.arrays import Array
from epiflow.engines import faults
from epiflow.engines.distributions.process import Process, UnsolvableError


class Diffusion:
    """A variable that can only approach zero is measured by its logarithm, which removes the
    singularity of the density there. A variable without noise comes next: noise of rank one then
    lies along one axis of the mesh, and cannot smear across the other."""

    def __init__(self, process: Process) -> None:
        assert process.task.mesh
        self.process, self._demographic = process, process.task.mesh.demographic
        self._size = max(process.start.sum(), 1e-100) if process.start.any() else 1.0
        indices = range(len(process.variables))
        by_size = sorted(indices, key=lambda i: process.start[i])
        proportional = [i for i in by_size if self._is_proportional(i)]
        silent = [i for i in indices if not self._probe(self._generic)[1][i, i].any()]
        driving = [i for i in by_size if self._drives(i)]
        self.free = process.free_among([*proportional[:1], *silent, *driving, *indices])
        self.logarithmic = [i in proportional for i in self.free]
        self._dependence = process.dependence(self.free)
        self.start = np.where(
            self.logarithmic, np.log(process.start[self.free]), process.start[self.free]
        )

    def states(self, coordinates: Array) -> Array:
        """All variables, from (coordinate, place). The mesh is a box, so its corners may lie
        beyond the states that can be; those count as the nearest that can."""
        free = np.where(np.reshape(self.logarithmic, (-1, 1)), np.exp(coordinates), coordinates)
        origin = self.process.start - self._dependence @ self.process.start[self.free]
        states = origin[:, None] + self._dependence @ free
        states[self.free] = free
        return np.maximum(states, 0)

    def coefficients(self, coordinates: Array, time: float) -> tuple[Array, Array]:
        """The Itô drift (coordinate, place) and diffusion (coordinate, coordinate, place)."""
        states = self.states(coordinates)
        drift, diffusion = self._coefficients(states, time)
        drift, diffusion = drift[self.free], diffusion[self.free][:, self.free]
        for axis in np.flatnonzero(self.logarithmic):
            x = states[self.free[axis]]
            diffusion[axis] /= x
            diffusion[:, axis] /= x
            drift[axis] = drift[axis] / x - diffusion[axis, axis] / 2
        if not (finite := np.isfinite(self.process.rates(self.process.start[:, None], time))).all():
            name = list(self.process.task.system.flows)[finite.argmin()]
            raise UnsolvableError(
                "failed", faults.undefined(name, time + self.process.task.clock.start)
            )
        # A rate such as I / S is undefined on an edge of the mesh, where nothing moves.
        return np.nan_to_num(drift, posinf=0, neginf=0), np.nan_to_num(
            diffusion, posinf=0, neginf=0
        )

    def _coefficients(self, states: Array, time: float) -> tuple[Array, Array]:
        process, changes = self.process, self.process.changes
        rates = process.rates(states, time)
        drift = changes.T @ rates
        diffusion = np.zeros((len(drift), *drift.shape))
        if self._demographic:
            diffusion += np.einsum("fi,fj,fp->ijp", changes, changes, np.maximum(rates, 0))
        for noise in process.task.system.white:
            amplitude = self._amplitude(noise, states, time)
            diffusion += amplitude[:, None] * amplitude
            if process.task.calculus == "stratonovich":
                # Half the derivative of the amplitude along itself, by central differences.
                relative = np.nanmax(np.abs(amplitude) / (states + 1e-300) * (states > 0), axis=0)
                step = 1e-4 / np.maximum(relative, 1e-4 / process.task.clock.stop**0.5)
                ahead, behind = (
                    self._amplitude(noise, states + sign * step * amplitude, time)
                    for sign in (1, -1)
                )
                drift += (ahead - behind) / (4 * step)
        return drift, diffusion

    def _amplitude(self, noise: str, states: Array, time: float) -> Array:
        # Rates are linear in the noise. A large value keeps the difference free of rounding.
        up, down = (self.process.rates(states, time, **{noise: x}) for x in (2.0**20, -(2.0**20)))
        return self.process.changes.T @ (up - down) / 2.0**21

    @cached_property
    def _generic(self) -> Array:
        """A state in which no variable is zero."""
        start = self.process.start
        return np.where(start > 0, start, self._size / 7)[:, None]

    def _probe(self, state: Array) -> tuple[Array, Array]:
        """The coefficients at times all through the run, along their last axis."""
        middles = [(a + b) / 2 for a, b in self.process.pieces()[:20]]
        times = [*middles, *np.linspace(0, self.process.task.clock.stop, 7)]
        drift, diffusion = zip(*(self._coefficients(state, time) for time in times), strict=True)
        return np.concatenate(drift, axis=-1), np.concatenate(diffusion, axis=-1)

    def _with(self, variable: int, value: float) -> Array:
        state = self._generic.copy()
        state[variable] = value
        return state

    def _is_proportional(self, variable: int) -> bool:
        """Whether the variable's drift and noise shrink in proportion as it nears zero."""
        if not self.process.start[variable]:
            return False

        def relative(x: float) -> float:
            drift, diffusion = self._probe(self._with(variable, x))
            return np.abs(drift[variable] / x).max() + (diffusion[variable, variable] / x / x).max()

        return bool(0 < relative(1e-60 * self._size) <= 2 * relative(1e-30 * self._size))

    def _drives(self, variable: int) -> bool:
        doubled = self._with(variable, 2 * self._generic[variable, 0])
        return not np.array_equal(self._probe(doubled)[0], self._probe(self._generic)[0])
