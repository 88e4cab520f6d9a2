"""One chain of Metropolis and Hastings. On a particle filter it is still exact, however few the
particles (Andrieu, Doucet and Holenstein, 2010).

Proposals and particles are tuned in a warm-up, which is dropped, and stay fixed after it. A
positive parameter moves in its logarithm, since most ridges of epidemic models keep a product
fixed.
"""

from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

from epiflow.arrays import Array
from epiflow.engines.base import BLOCK, Progress
from epiflow.errors import EpiflowError
from epiflow.inference.climbing import Summit, Surface
from epiflow.inference.proposals import FRESH, Proposals
from epiflow.inference.target import Target

# The standard deviation of the log-likelihood at which particles are best spent.
_NOISE = 1.0
# Of the warm-up, for each parameter.
_WINDOWS = (50, 100, 200, 400)
# A chain is thinned until this share of its draws is effective, or by this much.
_EFFECTIVE, _MOST_THINNING = 0.3, 32
# A prior has no density on the faces of the cube.
_EDGE = 1e-9


class Draws(NamedTuple):
    values: Array
    log_likelihoods: Array
    # At the last report, from the filter that was accepted. A noise-free chain keeps none.
    states: Array


class Chain:
    def __init__(self, target: Target, start: Summit, generator: np.random.Generator) -> None:
        self._target, self._generator = target, generator
        self._is_log, scales = target.support[:, 0] >= 0, target.scales
        self.particles, noise = target.tuned(
            scales.values(start.place[None]), _NOISE, BLOCK, generator
        )
        surface = Surface(self._log_posteriors, noise, generator)
        top = surface.climb(start, (3, 12), len(start.place))
        # From the unit cube to where the chain moves.
        place, reach = top.place.clip(_EDGE, 1 - _EDGE), np.linalg.norm(top.axes, axis=1)
        low, high = (place - reach).clip(place / 3), np.minimum(place + reach, 1)
        middle, *ends = (self._unfolded(scales.values(x)) for x in (place, low, high))
        axes = top.axes * ((ends[1] - ends[0]) / (high - low))[:, None]
        self._proposals, self.thinning = Proposals(axes), 1
        # Chains start apart, so that their agreement means something.
        for spread in np.geomspace(2, 1e-6, 100):
            self._stand_at(middle + spread * axes @ generator.standard_normal(len(place)))
            if np.isfinite(self._height):
                return
        raise EpiflowError(
            "the counts are impossible wherever a chain could start; widen the ranges, or choose a "
            "likelihood with more scatter",
            "estimate",
        )

    def sample(self, count: int, progress: Progress) -> Draws:
        recent = self._warm_up(progress)
        wanted = _EFFECTIVE * len(recent) / _effective(recent)
        self.thinning = int(np.clip(np.ceil(wanted), 1, _MOST_THINNING // 2))
        draws = self._run(count, self.thinning, _weighed(progress, 0.7))[0]
        while (
            _effective(draws.values) < 0.7 * _EFFECTIVE * count
            and 2 * self.thinning <= _MOST_THINNING
        ):
            more = self._run(count, self.thinning, lambda share: None)[0]
            draws = Draws(*(np.concatenate(pair)[1::2] for pair in zip(draws, more, strict=True)))
            self.thinning *= 2
        return draws

    def _warm_up(self, progress: Progress) -> Array:
        """Returns the values of its last window."""
        size = len(self._place)
        history = np.empty((0, size))
        for number, length in enumerate(_WINDOWS):
            draws, jumps = self._run(
                length * max(size, 2), 1, _weighed(progress, 0.3 * length / sum(_WINDOWS))
            )
            history = np.vstack([history[len(history) // 2 :], self._unfolded(draws.values)])
            self._proposals.adapt(history, jumps, self._generator)
            if self._target.is_noisy and number in (1, 2):
                some = draws.values[self._generator.integers(len(draws.values), size=6)]
                self.particles = self._target.tuned(some, _NOISE, BLOCK, self._generator)[0]
                self._stand_at(self._place)
        return draws.values

    def _run(self, count: int, thinning: int, progress: Progress) -> tuple[Draws, Array]:
        """With the mean squared distance that each kind of move has made."""
        kept, tries, distances = [], np.zeros(FRESH + 1), np.zeros(FRESH + 1)
        inverse = np.linalg.inv(self._proposals.axes)
        for _ in range(count):
            for _ in range(thinning):
                before, kind = self._place, self._step()
                tries[kind] += 1
                distances[kind] += np.square(inverse @ (self._place - before)).sum()
            kept.append((self._values(self._place), self._log_likelihood, self._state))
            progress(1 / count)
        return Draws(*map(np.array, zip(*kept, strict=True))), distances / np.maximum(tries, 1)

    def _step(self) -> int:
        kind, place, correction = self._proposals.propose(self._place, self._generator)
        self._stand_at(place, self._height - correction - self._generator.exponential())
        return kind

    def _stand_at(self, place: Array, least: float | None = None) -> None:
        """If the log of its posterior proves higher than `least`."""
        target, values = self._target, self._values(place)
        prior = self._log_prior(values)
        likelihood, one = -np.inf, None
        if prior > -np.inf:
            likelihood, one = target.judged(values, self.particles, self._generator)
        if least is None or prior + likelihood > least:
            self._place, self._log_likelihood, self._height = place, likelihood, prior + likelihood
            self._state = target.particles_state(one, 1, self._generator)[0] if one else np.empty(0)

    def _log_posteriors(self, places: Array) -> Array:
        values = self._target.scales.values(places.clip(_EDGE, 1 - _EDGE))
        logs = self._target.log_likelihoods(values, self.particles, self._generator)
        return logs + np.array(list(map(self._log_prior, values)))

    def _log_prior(self, values: Array) -> float:
        """As a density where the chain moves."""
        return self._target.log_prior(values) + float(np.log(values[self._is_log]).sum())

    def _values(self, place: Array) -> Array:
        return np.where(self._is_log, np.exp(place), place)

    def _unfolded(self, values: Array) -> Array:
        return np.where(self._is_log, np.log(values), values)


def _weighed(progress: Progress, weight: float) -> Progress:
    return lambda share: progress(weight * share)


def _effective(values: Array) -> float:
    """The effective size of one chain, for its worst parameter."""
    if not np.ptp(values, axis=0).all():
        return 1.0
    return float(array_stats.ess(values.T[:, None], method="bulk").min())
