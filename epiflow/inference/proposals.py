"""Where a chain tries next: a step of a random walk, or a fresh draw from where it has been."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from epiflow.arrays import Array

# As shares of the best stride for a normal target. Short ones follow a ridge that bends.
STRIDES = (1.0, 0.35, 0.1, 0.02)
FRESH = len(STRIDES)
_FREEDOM = 5
_MOST_CLUSTERS = 8


class Proposals:
    def __init__(self, axes: Array) -> None:
        """The columns of `axes` are a root of the covariance."""
        self.axes = axes
        self._mixture: _Mixture | None = None
        # Of each stride, and last of a fresh draw.
        self.shares = np.array([0.5, 0.25, 0.15, 0.1, 0.0])

    def propose(self, place: Array, generator: np.random.Generator) -> tuple[int, Array, float]:
        """The kind of move, the new place, and the log of how much likelier the move back is."""
        kind, size = int(np.searchsorted(self.shares.cumsum()[:-1], generator.random())), len(place)
        if kind == FRESH and self._mixture:
            new = self._mixture.draw(generator)
            return kind, new, self._mixture.log_density(place) - self._mixture.log_density(new)
        kind = min(kind, FRESH - 1)
        stride = STRIDES[kind] * 2.38 / np.sqrt(size)
        return kind, place + stride * self.axes @ generator.standard_normal(size), 0.0

    def adapt(self, history: Array, jumps: Array, generator: np.random.Generator) -> None:
        """`jumps` has the mean squared distance that each kind of move has made."""
        distinct, size = len(np.unique(history, axis=0)), history.shape[1]
        trust = distinct / (distinct + 3 * size)
        # A chain that has hardly moved was trying too far.
        before = self.axes @ self.axes.T * (0.1 if distinct < 3 * size else 1)
        covariance = trust * np.atleast_2d(np.cov(history.T)) + (1 - trust) * before
        self.axes = np.linalg.cholesky(covariance + 1e-12 * np.diag(np.diag(covariance)))
        is_tried = self._mixture is not None
        if distinct > 15 * size:
            self._mixture = _Mixture(history, self.axes, distinct, generator)
        gains = (jumps / max(jumps.max(), 1e-300)) ** 2
        walks = gains[:FRESH] / max(gains[:FRESH].sum(), 1e-300) + 0.04
        fresh = np.clip(gains[FRESH] / max(gains.sum(), 1e-300), 0.15, 0.75) if is_tried else 0.4
        fresh *= self._mixture is not None
        self.shares = np.append((1 - fresh) * walks / walks.sum(), fresh)


class _Mixture:
    """Student's t about each cluster of a history, and a wide one over all of it."""

    def __init__(
        self, history: Array, axes: Array, distinct: int, generator: np.random.Generator
    ) -> None:
        size, middle = history.shape[1], history.mean(axis=0)
        count = int(np.clip(distinct // (30 * size), 1, _MOST_CLUSTERS))
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # an empty cluster
            rounded = np.linalg.solve(axes, (history - middle).T).T
            labels = kmeans2(rounded, count, minit="++", rng=generator)[1]
        parts = [(0.15 * len(history), middle, 1.5 * axes)]
        for label in np.unique(labels):
            members = history[labels == label]
            if (own := len(np.unique(members, axis=0))) > 2 * size:
                covariance = np.atleast_2d(np.cov(members.T)) + axes @ axes.T * size / (own * count)
                parts.append(
                    (len(members), members.mean(axis=0), 1.1 * np.linalg.cholesky(covariance))
                )
        weights, self._centres, self._axes = (np.array(x) for x in zip(*parts, strict=True))
        self._bounds = weights.cumsum()[:-1] / weights.sum()
        self._inverses = np.linalg.inv(self._axes)
        self._log_heights = np.log(weights) - np.linalg.slogdet(self._axes)[1]

    def draw(self, generator: np.random.Generator) -> Array:
        part = np.searchsorted(self._bounds, generator.random())
        offset = self._axes[part] @ generator.standard_normal(self._centres.shape[1])
        return self._centres[part] + offset * np.sqrt(_FREEDOM / generator.chisquare(_FREEDOM))

    def log_density(self, place: Array) -> float:
        squares = np.square(self._inverses @ (place - self._centres)[..., None]).sum(axis=(1, 2))
        tails = (_FREEDOM + len(place)) / 2 * np.log1p(squares / _FREEDOM)
        return float(np.logaddexp.reduce(self._log_heights - tails))
