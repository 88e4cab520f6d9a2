"""What should keep a user from trusting a fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from epiflow.inference.estimation import Estimator, Optimum
from epiflow.inference.likelihoods import Poisson

# A standard error of this share of the range leaves the whole range within the interval.
_UNIDENTIFIED = 0.25
_ON_BOUND = 1e-4


def doubts(
    estimator: Estimator,
    optima: Sequence[Optimum],
    parameters: Sequence[str],
    columns: Sequence[str],
) -> Iterator[str]:
    best = optima[0]
    errors = np.sqrt(np.diag(estimator.covariance(best)))
    for name, place, error in zip(parameters, best.place, errors, strict=True):
        if error > _UNIDENTIFIED:
            yield f"the data cannot identify {name}; fix it, or another that it trades off against"
        elif not _ON_BOUND < place < 1 - _ON_BOUND:
            side = "lower" if place < 0.5 else "upper"
            yield f"{name} sits on its {side} bound; widen its range under `estimate`"
    if len(optima) > 3 and optima[1].log_likelihood < best.log_likelihood - 0.5:
        yield "only one search found this fit, so a better one may exist; raise `starts`"
    standardised = (estimator.counts - estimator.mean(best.place)[0]) / np.sqrt(
        estimator.variance(best)
    )
    for name, column in zip(columns, estimator.columns, strict=True):
        residuals = standardised[column]
        spread = np.mean(residuals**2)
        correlation = np.mean(residuals[1:] * residuals[:-1]) / spread if spread > 0.01 else 0
        if correlation > max(0.3, 2 / np.sqrt(len(residuals))):
            factor = np.sqrt((1 + correlation) / max(1 - correlation, 1 / len(residuals)))
            yield (
                f"successive residuals of {name} are correlated ({min(correlation, 1):.2f}), so "
                f"the intervals are too narrow, by a factor of about {factor:.1f}"
            )
        if isinstance(estimator.likelihood, Poisson) and spread > 1.3 + 4 / np.sqrt(len(residuals)):
            yield (
                f"{name} has {spread:.3g} times the variance of Poisson counts, so the intervals "
                "are too narrow; use `likelihood: negative_binomial`"
            )
