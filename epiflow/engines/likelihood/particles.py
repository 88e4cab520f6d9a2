"""A particle filter: its particles, and what they make of each report."""

import functools
import math
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from epiflow.arrays import Array
from epiflow.compiler import Compiled
from epiflow.engines.base import BLOCK, Block
from epiflow.engines.batch import CPU_SECONDS, Batch
from epiflow.engines.kernel_driver import variants
from epiflow.engines.kernel_loader import is_unrolled, steps_of
from epiflow.engines.likelihood.densities import IMPOSSIBLE
from epiflow.engines.likelihood.filter_kernel import FilterKernel, Route, Swarm
from epiflow.engines.likelihood.particle_layout import Formulas, particle_layout
from epiflow.engines.likelihood.weights import EFFECTIVE, FAILURES, TERM
from epiflow.engines.task import Task
from epiflow.engines.work_space import Dynamics, Scheme
from epiflow.garbage import collector_paused
from epiflow.model.evaluate import evaluating
from epiflow.model.expression import TIME

# Families are founded anew every so many reports, and followed for twice as many.
_GENERATIONS = 8


class Tally(NamedTuple):
    """At each station."""

    terms: Array  # of the log-likelihood
    effective: Array  # particles
    failures: Array  # as a share of the particles
    # The effective number of ancestors some reports back, where that was followed.
    families: Array


def filter_seed(seed: int, number: int) -> int:
    return int(np.random.SeedSequence([seed, number]).generate_state(1, np.uint64)[0] >> 1)


class Filter:
    def __init__(
        self,
        task: Task,
        scheme: Scheme,
        row: Array,
        particles: int,
        seed: int,
        places: Array | None = None,
    ) -> None:
        """In a search, `places` says where in the unit cube each particle starts."""
        [(scheme, _)] = variants(task, row[None], scheme)
        self.plan, self.particles, self._seed = particle_layout(task, scheme), particles, seed
        blocks, formulas = math.ceil(particles / BLOCK), self.plan.formulas
        size, stations = blocks * BLOCK, self.plan.stations
        drawn = {}
        if places is not None:
            columns = np.resize(places, (size, len(formulas.drawn))).T
            drawn = dict(zip(formulas.drawn, columns.reshape(-1, blocks, BLOCK), strict=True))
        self.batch = batch = Batch(
            self.plan.task,
            scheme,
            self.plan.layout,
            row[None],
            Block(0, BLOCK),
            None,
            blocks,
            drawn,
        )
        chances = np.random.default_rng(seed).random(len(stations.positions))
        self._route = _tuple_of(
            Route, stations.edges, stations.positions, stations.times, stations.counts, chances
        )
        self._weights, self._tallies = np.empty(size), np.zeros((len(stations.positions), 3))
        self._ancestors = np.empty(size + 1, np.int64)
        room = np.zeros(1), self._ancestors, np.empty(size)
        self._swarm = _tuple_of(Swarm, batch.work, batch.next_cuts, self._weights, *room)
        self._kernel = _kernel(self.plan.layout.dynamics, scheme, formulas)
        self._reached, self._families = 0, np.full(len(self._tallies), np.nan)

    def run(self, jitter: Array | None = None) -> Tally:
        """All at once. `jitter` is the stride of a search's walk."""
        self._advance(len(self._tallies), jitter)
        return self.tally

    def stations(self) -> Iterator[int]:
        """The same with a pause at each, which is slower but follows the particles' families."""
        count, stride = self.particles, self.batch.work[0].size
        older = younger = everyone = np.arange(count)
        for station in range(len(self._tallies)):
            self._advance(station + 1)
            if station and self._tallies[station - 1, EFFECTIVE] < count:
                places = self._ancestors[:count]
                parents = places - places // stride * (stride - BLOCK)
                older, younger = older[parents], younger[parents]
            if station % _GENERATIONS == 0:
                older, younger = younger, everyone
            sizes = np.bincount(older, self._weights[:count])
            self._families[station] = sizes.sum() ** 2 / np.square(sizes).sum()
            yield station

    @property
    def tally(self) -> Tally:
        terms, effective, failures = (self._tallies[:, x] for x in (TERM, EFFECTIVE, FAILURES))
        is_possible = terms > IMPOSSIBLE / 2
        return Tally(
            np.where(is_possible, terms, -np.inf),
            effective * is_possible,
            failures / self.particles,
            self._families * is_possible,
        )

    def chosen(self, count: int, generator: np.random.Generator) -> Array:
        """Particles in proportion to their weights, and in no order."""
        cumulative = self._weights[: self.particles].cumsum()
        marks = (generator.permutation(count) + generator.random(count)) / count
        return np.searchsorted(cumulative, marks * cumulative[-1], "right").clip(
            max=self.particles - 1
        )

    def values(self, chosen: Array) -> dict[str, Array]:
        """Every name at the station that was reached, for these particles."""
        return self._named(self._state(chosen), self.plan.stations.times[self._reached - 1])

    def follow(self, count: int, generator: np.random.Generator) -> tuple[Mapping[str, Array], ...]:
        """Run to the end. Every name for some particles before each report is seen, and for some
        after it: (report, particle). White and gamma noises have their mean since the last."""
        stations, rows = self.plan.stations, self.plan.layout.dynamics.rows
        integrals = [rows.index(row) for row in self.plan.integrals.values()]
        before, after = [], []
        for _ in filter(set(stations.reported.tolist()).__contains__, self.stations()):
            before.append(self._state(generator.integers(self.particles, size=count)))
            after.append(self._state(self.chosen(count, generator)))
            self.batch.work[:, integrals] = 0
        times = stations.times[stations.reported, None]
        found = tuple(self._named(np.stack(x, axis=1), times) for x in (before, after))
        with np.errstate(invalid="ignore"):
            for values in found:
                spans = np.diff(times, axis=0, prepend=0)
                values |= {name: values[row] / spans for name, row in self.plan.integrals.items()}
        return found

    def laws(self, values: Mapping[str, Array]) -> tuple[Array, Array]:
        """The mean and the scatter of each (count, particle), from what `follow` gave."""
        stations, formulas, value_of = self.plan.stations, self.plan.formulas, evaluating(values)
        station, slot = stations.places.T
        shape = values[formulas.grown[0]].shape
        means, scatters = (
            np.stack([np.broadcast_to(value_of(x), shape) for x in of_slots])[
                slot, np.searchsorted(stations.reported, station)
            ]
            for of_slots in (formulas.means, formulas.scatters)
        )
        return means, scatters

    def troubles(self) -> Iterator[str]:
        """The engine's checks that have held for many particles. Failures are in the tally."""
        flags: Mapping[str, Array] = self.batch.flags()
        for name in ("coarse_step", "capped_flow", "rounded_event"):
            if name in flags and flags[name].ravel()[: self.particles].mean() > 0.01:
                yield name

    def _advance(self, last: int, jitter: Array | None = None) -> None:
        task, started = self.plan.task, time.process_time()
        self._kernel(
            (self._reached, last),
            (self.particles, self._seed),
            (float(task.clock.step), float(task.calculus == "ito")),
            self.batch.parameters[0],
            self.batch.cuts,
            np.zeros(0) if jitter is None else jitter,
            self._route,
            self._swarm,
            self._tallies,
        )
        CPU_SECONDS["kernels"] += time.process_time() - started
        self._reached = last

    def _state(self, chosen: Array) -> Array:
        block, lane = np.divmod(chosen, BLOCK)
        return self.batch.work[block, : len(self.plan.layout.dynamics.visible), lane].T

    def _named(self, state: Array, t: Array) -> dict[str, Any]:
        system = self.batch.task.system
        return {
            **dict.fromkeys(system.noises, 0.0),
            **dict(zip(system.parameters, self.batch.parameters[0], strict=True)),
            **dict(zip(self.plan.layout.dynamics.visible, state, strict=True)),
            TIME: t,
        }


def _tuple_of(kind: Any, *arrays: Array) -> Any:
    """A kernel sees each array as its memory."""
    return kind(*arrays)


@functools.lru_cache(maxsize=16)
@collector_paused()
def _kernel(dynamics: Dynamics, scheme: Scheme, formulas: Formulas) -> Compiled:
    return Compiled(FilterKernel(steps_of(dynamics, scheme), formulas).run, is_unrolled(dynamics))
