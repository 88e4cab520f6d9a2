"""One step of a block of runs, in which each transition moves a random whole number of people."""

import math

import numpy as np

from epiflow.compiler import (
    Memory,
    Sparse,
    Table,
    Vector,
    each,
    indices,
    rarely,
    scratch,
    select,
    traced,
)
from epiflow.compiler.elementary import decay
from epiflow.engines.kernels.counts import binomial, poisson
from epiflow.engines.kernels.model import Model, Point, Steps
from epiflow.engines.kernels.noise import advance_noise
from epiflow.engines.kernels.rate_faults import blame_rates, is_unsound
from epiflow.engines.kernels.watchers import watch_instant

_NOWHERE = -1


class BinomialSteps(Steps):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        rows = {name: i for i, name in enumerate(model.dynamics.compartments)}
        exits: dict[int, list[int]] = {}
        for i, flow in enumerate(model.dynamics.flows[: model.transitions]):
            source = next((rows[x] for x, change in flow.change.items() if change < 0), _NOWHERE)
            exits.setdefault(source, []).append(i)
        self._arrivals = Table(exits.pop(_NOWHERE, []), whole=True)
        # Compartments with one way out, each with that; then those with several, and theirs.
        sole = {source: flows[0] for source, flows in exits.items() if len(flows) == 1}
        self._sole = Table(list(sole), whole=True), Table(list(sole.values()), whole=True)
        shared = {source: dict.fromkeys(x, 1.0) for source, x in exits.items() if len(x) > 1}
        self._shared = Table(list(shared), whole=True), Sparse(list(shared.values()))

    @traced
    def take(self, point: Point, normals: Memory, start: float, end: float, inspect: bool) -> None:
        model, h = self.model, end - start
        advance_noise(model, point, normals, start, end)
        early, late = (model.at(t, 0.5 * (start + end), point.fixed) for t in (start, end))
        for first in range(0, model.lanes, model.width):
            runs = point.work.packs(first)
            x, noise = model.load(runs)
            rates = model.rates(x, noise, early).copy(model.width)
            failed = rates[: model.transitions].any(is_unsound) & (x[0] == x[0])
            if rarely(failed):
                blame_rates(model, runs, rates, failed, start)
            z = normals.packs(first)[model.channels - model.transitions :]
            new = model.moved(x, self._counts(x, rates, z, h), 1.0)
            runs[: model.variables] = new
            if rarely(failed):
                runs[: model.variables] = each(select, failed, math.nan, new)
            watch_instant(model, runs, model.watched(x, noise, early), start)
            watch_instant(model, runs, model.watched(new, noise, late), end)

    @traced
    def _counts(self, x: Vector, rates: Vector, z: Memory, h: float) -> Vector:
        """Each transition has a normal of its own, whatever else leaves its compartment."""
        model = self.model
        counts = scratch(model.flows, lanes=model.width)
        for flow in indices(model.transitions, model.flows):
            counts[flow] = h * rates[flow]
        for i in indices(0, self._arrivals.size):
            flow = self._arrivals[i]
            counts[flow] = poisson(h * np.maximum(rates[flow], 0.0), z[flow])
        # In two passes, so that one flow's chances need not wait for another's count.
        sources, flows = self._sole
        chances = scratch(sources.size, 2, lanes=model.width)
        for i in indices(0, sources.size):
            chances[i][0], chances[i][1] = _leaving(x[sources[i]], rates[flows[i]], h)
        for i in indices(0, sources.size):
            counts[flows[i]] = binomial(x[sources[i]], chances[i][0], chances[i][1], z[flows[i]])
        for i in indices(0, self._shared[0].size):
            self._share_out(i, x[self._shared[0][i]], rates, z, h, counts)
        return counts

    @traced
    def _share_out(
        self, i: int, people: float, rates: Vector, z: Memory, h: float, counts: Memory
    ) -> None:
        """A multinomial count: each way out draws in turn on those who are left."""
        exits, total = self._shared[1], 0.0
        for entry in exits.entries(i):
            total += np.maximum(rates[exits.columns[entry]], 0.0)
        leave, stay = _leaving(people, total, h)
        per_rate, later = select(total > 0, leave / total, 0.0), total
        for entry in exits.entries(i):
            flow = exits.columns[entry]
            rate = np.maximum(rates[flow], 0.0)
            later = select(entry + 1 == exits.starts[i + 1], 0.0, np.maximum(later - rate, 0.0))
            own, other = per_rate * rate, stay + per_rate * later + 1e-300
            counts[flow] = count = binomial(
                people, own / (own + other), other / (own + other), z[flow]
            )
            people = people - count


def _leaving(people: float, rate: float, h: float) -> tuple[float, float]:
    """The chance that one of them leaves within the step, and that they stay."""
    stay, leave = decay(select((people > 0) & (rate > 0), h * rate / people, 0.0))
    return leave, stay
