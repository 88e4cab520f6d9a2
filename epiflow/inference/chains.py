"""One chain of Metropolis and Hastings. On a particle filter it is still exact, however few the
particles (Andrieu, Doucet and Holenstein, 2010).

Proposals and particles are tuned in a warm-up, which is dropped, and stay fixed after it.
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


class Draws(NamedTuple):
    places: Array
    log_likelihoods: Array
    # At the last report, from the filter that was accepted. A noise-free chain keeps none.
    states: Array


class Chain:
    def __init__(self, target: Target, start: Summit, generator: np.random.Generator) -> None:
        self._target, self._generator = target, generator
        self.particles, noise = target.tuned(start.place[None], _NOISE, BLOCK, generator)
        top = Surface(self._log_posteriors, noise, generator).climb(
            start, (3, 12), len(start.place)
        )
        self._proposals, self.thinning = Proposals(top.axes), 1
        # Chains start apart, so that their agreement means something.
        for spread in np.geomspace(2, 0.01, 60):
            offset = spread * top.axes @ generator.standard_normal(len(top.place))
            self._stand_at(top.place.clip(1e-9, 1 - 1e-9) + offset)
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
            _effective(draws.places) < 0.7 * _EFFECTIVE * count
            and 2 * self.thinning <= _MOST_THINNING
        ):
            more = self._run(count, self.thinning, lambda share: None)[0]
            draws = Draws(*(np.concatenate(pair)[1::2] for pair in zip(draws, more, strict=True)))
            self.thinning *= 2
        return draws

    def _warm_up(self, progress: Progress) -> Array:
        """Returns the places of its last window."""
        size = len(self._place)
        history = np.empty((0, size))
        for number, length in enumerate(_WINDOWS):
            draws, jumps = self._run(
                length * max(size, 2), 1, _weighed(progress, 0.3 * length / sum(_WINDOWS))
            )
            history = np.vstack([history[len(history) // 2 :], draws.places])
            self._proposals.adapt(history, jumps, self._generator)
            if self._target.is_noisy and number in (1, 2):
                some = draws.places[self._generator.integers(len(draws.places), size=6)]
                self.particles = self._target.tuned(some, _NOISE, BLOCK, self._generator)[0]
                self._stand_at(self._place)
        return draws.places

    def _run(self, count: int, thinning: int, progress: Progress) -> tuple[Draws, Array]:
        """With the mean squared distance that each kind of move has made."""
        kept, tries, distances = [], np.zeros(FRESH + 1), np.zeros(FRESH + 1)
        inverse = np.linalg.inv(self._proposals.axes)
        for _ in range(count):
            for _ in range(thinning):
                before, kind = self._place, self._step()
                tries[kind] += 1
                distances[kind] += np.square(inverse @ (self._place - before)).sum()
            kept.append((self._place, self._log_likelihood, self._state))
            progress(1 / count)
        return Draws(*map(np.array, zip(*kept, strict=True))), distances / np.maximum(tries, 1)

    def _step(self) -> int:
        kind, place, correction = self._proposals.propose(self._place, self._generator)
        self._stand_at(place, self._height - correction - self._generator.exponential())
        return kind

    def _stand_at(self, place: Array, least: float | None = None) -> None:
        """If the log of its posterior proves higher than `least`."""
        target, prior = self._target, self._target.log_prior(place)
        likelihood, one = -np.inf, None
        if prior > -np.inf:
            likelihood, one = target.judged(place, self.particles, self._generator)
        if least is None or prior + likelihood > least:
            self._place, self._log_likelihood, self._height = place, likelihood, prior + likelihood
            self._state = target.particles_state(one, 1, self._generator)[0] if one else np.empty(0)

    def _log_posteriors(self, places: Array) -> Array:
        places = places.clip(1e-9, 1 - 1e-9)
        logs = self._target.log_likelihoods(places, self.particles, self._generator)
        return logs + np.array([self._target.log_prior(place) for place in places])


def _weighed(progress: Progress, weight: float) -> Progress:
    return lambda share: progress(weight * share)


def _effective(places: Array) -> float:
    """The effective size of one chain, for its worst parameter."""
    if not np.ptp(places, axis=0).all():
        return 1.0
    return float(array_stats.ess(places.T[:, None], method="bulk").min())
