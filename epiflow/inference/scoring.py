"""Noise-free maximum likelihood where least squares only comes near: with a scatter that depends on
the estimates, or a likelihood that has no deviance. Fisher's scoring takes the last steps."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.likelihood.distributions import Normal, Scatter
from epiflow.inference.climbing import bounded_step
from epiflow.inference.estimation import Estimator, Optimum, slopes


@dataclass(frozen=True)
class ScoringEstimator(Estimator):
    # From rows of parameter values to the means, and the scatters, which are NaN if not stated.
    laws: Callable[[Array], tuple[Array, Array]] = field(kw_only=True)
    # Whether no scatter is estimated, in any way.
    is_known: bool = field(kw_only=True)

    def judged(self, place: Array) -> Optimum:
        [mean], [stated] = self.laws(self.values(place[None]))
        scatter = [
            self.likelihood.best_scatter(self.counts[x], mean[x])
            if np.isnan(stated[x]).all()
            else stated[x]
            for x in self.columns
        ]
        total = self.likelihood.log_likelihood(self.counts, mean, self._by_count(scatter))
        return Optimum(place, scatter, float(total) if total < np.inf else -np.inf)

    def climb(self, place: Array, held: int | None = None) -> Optimum:
        free, best = np.arange(len(place)) != held, self.judged(place)
        if (self._by_count(best.scatter) > 0).all():
            best = max(best, super().climb(place, held), key=lambda x: x.log_likelihood)
        damping = 1e-6
        for _ in range(200 * bool(free.any() and np.isfinite(best.log_likelihood))):
            score, effects = (
                np.nan_to_num(x[..., free], posinf=0, neginf=0) for x in self._scores(best)
            )
            information = effects.T @ effects
            while damping < 1e6:
                root = np.linalg.cholesky(information + damping * np.diag(np.diag(information) + 1))
                trial = best.place.copy()
                trial[free] += bounded_step(root.T, np.linalg.solve(root, score), trial[free])
                if (found := self.judged(trial.clip(0, 1))).log_likelihood > best.log_likelihood:
                    break
                damping *= 10
            else:
                break
            before, best, damping = best, found, max(damping / 10, 1e-9)
            if best.log_likelihood < before.log_likelihood + 1e-6:
                break
        return best

    def effects(self, best: Optimum) -> Array:
        """With further rows for the effects on each count's variance."""
        return np.nan_to_num(self._scores(best)[1], posinf=0, neginf=0)

    @property
    def knows_scatter(self) -> bool:
        return self.is_known or super().knows_scatter

    def _scores(self, best: Optimum) -> tuple[Array, Array]:
        """The slopes of the log-likelihood, and the effects."""
        constant, size = self._by_count(best.scatter), len(self.counts)

        def everything(places: Array) -> Array:
            means, stated = self.laws(self.values(places))
            scatters = np.where(np.isnan(stated), constant, stated)
            total = self.likelihood.terms(self.counts, means, scatters).sum(axis=1, keepdims=True)
            return np.hstack([means, np.log(self.likelihood.variance(means, scatters)), total])

        found = slopes(everything, best.place)
        on_means = found[:size] / np.sqrt(self.variance(best))[:, None]
        # Where counts are few, a variance that follows the mean tells nothing of its own.
        is_informative = (self.variance(best) > 1e-2) | isinstance(self.likelihood, Normal)
        return found[-1], np.vstack(
            [on_means, found[size:-1] * is_informative[:, None] / np.sqrt(2)]
        )

    def _by_count(self, scatter: list[Scatter]) -> Array:
        parts = zip(scatter, self.columns, strict=True)
        return np.concatenate([np.broadcast_to(x, self.counts[part].shape) for x, part in parts])
