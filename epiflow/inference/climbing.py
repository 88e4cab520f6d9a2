"""To the top of a surface in the unit cube whose values are noisy, by fitting quadratics to it.

Iterated filtering finds the right hill, but its walk blurs the top and passes for noise in the
model. These values are of the likelihood itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from epiflow.arrays import Array

# The longest that an axis may be, as where the surface is flat.
_LONGEST = 0.2
# In lengths of the axes.
_LONGEST_STEP = 2.5
# A step that promises less than this, beyond its own noise, is the last.
SETTLED = 0.05


class Summit(NamedTuple):
    place: Array
    # Each column is a direction, so long that the surface falls by 1/2 along it.
    axes: Array


class Surface(NamedTuple):
    heights: Callable[[Array], Array]  # at rows of places
    noise: float  # their standard deviation
    generator: np.random.Generator

    def climb(self, start: Summit, rounds: tuple[int, int], frames: int) -> Summit:
        """Within the span of the axes, for the fewest to the most `rounds`, until it has settled.

        Each round looks both ways along so many random sets of perpendicular directions."""
        here, size = start, start.axes.shape[1]
        before, height_before = start, -np.inf
        # What a step seems to gain on the very top.
        luck = size * (self.noise**2 + 0.05) / (3 * frames * self._reach**2)
        for done in range(1, rounds[1] + 1 if size else 0):
            offsets, heights = self._survey(here, frames)
            height = heights[:2].mean()
            if height < height_before - 1 - 3 * self.noise or not np.isfinite(heights).any():
                # The last step went beyond where a quadratic holds.
                here, height_before = (
                    Summit((2 * before.place + here.place) / 3, here.axes / 2),
                    -np.inf,
                )
                continue
            before, height_before = here, height
            slope, curvature = self._quadratic(offsets, heights)
            strengths, directions = np.linalg.eigh(curvature)
            roots = np.sqrt(strengths.clip(0.4, 100))
            # On the new axes, the curvature is 1.
            axes, slope = here.axes @ directions / roots, slope @ directions / roots
            slope *= min(1, _LONGEST_STEP / max(float(np.linalg.norm(slope)), 1e-300))
            place = _best_within_cube(Summit(here.place, axes), slope)
            gain = np.square(np.linalg.pinv(axes) @ (place - here.place)).sum() / 2
            left, lengths, _ = np.linalg.svd(axes, full_matrices=False)
            # Near the top, much of a step is noise.
            share = max(0.5, 1 - luck / max(gain, 1e-300))
            here = Summit(
                here.place + share * (place - here.place), left * lengths.clip(1e-12, _LONGEST)
            )
            if done >= rounds[0] and gain < SETTLED + 2 * luck and roots.max() < 2:
                break
        return here

    @property
    def _reach(self) -> float:
        """So far that the fall stands out from the noise."""
        return float(np.sqrt(2 * np.clip(2 * self.noise, 0.7, 6)))

    def _survey(self, here: Summit, frames: int) -> tuple[Array, Array]:
        size = here.axes.shape[1]
        turns = np.linalg.qr(self.generator.standard_normal((frames, size, size)))[0].reshape(
            -1, size
        )
        turns *= self._reach * self.generator.uniform(0.6, 1.2, (len(turns), 1))
        offsets = np.vstack([np.zeros((2, size)), turns, -turns])
        places = (here.place + offsets @ here.axes.T).clip(0, 1)
        return (places - here.place) @ np.linalg.pinv(here.axes).T, self.heights(places)

    def _quadratic(self, offsets: Array, heights: Array) -> tuple[Array, Array]:
        """Its slope and its curvature, which is taken to be round where the values do not tell."""
        finite = heights[np.isfinite(heights)]
        heights = np.fmax(heights, max(finite.min() - 10, finite.max() - 1e6))
        size, squares = offsets.shape[1], np.square(offsets).sum(axis=1)
        falls = 2 * (heights[:2].mean() - heights)[2:] / np.maximum(squares[2:], 0.1)
        usual = max(1.0, float(np.median(falls.reshape(2, -1).mean(axis=0))) / 2)
        row, column = np.triu_indices(size)
        products = -offsets[:, row] * offsets[:, column] * np.where(row == column, 0.5, 1)
        design = np.column_stack([np.ones(len(offsets)), offsets, products])
        # The further below the best, the less like a quadratic.
        errors = np.hypot(self.noise, 0.03 + 0.15 * np.maximum(heights.max() - heights, usual / 2))
        firmness = (
            np.concatenate([np.full(1 + size, 1e-6), np.full(len(row), 1.5 + np.sqrt(size))])
            / usual
        )
        belief = np.concatenate([np.zeros(1 + size), usual * (row == column)])
        found = np.linalg.lstsq(
            np.vstack([design / errors[:, None], np.diag(firmness)]),
            np.concatenate([(heights - heights.max()) / errors, firmness * belief]),
        )[0]
        curvature = np.zeros((size, size))
        curvature[row, column] = curvature[column, row] = found[1 + size :]
        return found[1 : 1 + size], curvature


def _best_within_cube(here: Summit, top: Array) -> Array:
    """The place that is nearest to `top`, in lengths of the axes."""
    free, place = np.abs(here.axes).max(axis=1) > 1e-14, here.place.copy()
    place[free] += bounded_step(np.linalg.pinv(here.axes[free]), top, place[free])
    return place.clip(0, 1)


def bounded_step(matrix: Array, wanted: Array, place: Array) -> Array:
    """The step that brings `matrix @ step` nearest to `wanted`, and keeps within the cube."""
    return lsq_linear(matrix, wanted, (-place, 1 - place), method="bvls").x
