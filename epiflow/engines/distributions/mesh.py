"""A rectangular mesh whose nodes crowd where the probability is."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.distributions.diffusion import Diffusion
from epiflow.engines.distributions.distribution import Support
from epiflow.model.expression import DISCONTINUOUS, Expression, calls

# A logarithmic axis reaches this far below the start: 130 decades.
DEPTH = 300.0
# Steps of an additive sequence that fills the unit square evenly, from the plastic number.
_EVEN_STEPS = (0.7548776662466927, 0.5698402909980532)
_SAMPLES_PER_CELL = 32


class Mesh(Support):
    """A node's probability spreads as a tent to its neighbours; on the boundary it stays put."""

    def __init__(self, diffusion: Diffusion, axes: Sequence[Array]) -> None:
        self.diffusion, self.axes = diffusion, axes
        self.shape = tuple(len(axis) for axis in axes)
        self.coordinates = np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1))
        super().__init__(diffusion.process, diffusion.states(self.coordinates))

    def start(self) -> Array:
        nearest = [
            np.arange(len(axis)) == np.abs(axis - x).argmin()
            for axis, x in zip(self.axes, self.diffusion.start, strict=True)
        ]
        return reduce(np.multiply.outer, nearest).ravel() * 1.0

    def marginals(self, weights: Array) -> list[Array]:
        cube = weights.reshape(self.shape)
        return [
            np.moveaxis(cube, k, 0).reshape(n, -1).sum(axis=1) for k, n in enumerate(self.shape)
        ]

    def atoms(self, weights: Array, count: int) -> tuple[Array, Array]:
        share = np.abs(weights) / np.abs(weights).sum()
        # The root gives tails enough atoms to look smooth on a logarithmic scale.
        roots = np.sqrt(share) * (share > 1e-7 / len(weights))
        counts = np.ceil(count * roots / roots.sum()).astype(int)
        nodes = np.repeat(np.arange(len(weights)), counts)
        return self._scattered(nodes), weights[nodes] / counts[nodes]

    def _moments(self, expression: Expression, time: float) -> tuple[Array, Array]:
        if not calls(expression, DISCONTINUOUS):
            return super()._moments(expression, time)
        nodes = np.repeat(np.arange(math.prod(self.shape)), _SAMPLES_PER_CELL)
        values = self.process.value(expression, self._scattered(nodes), time)
        values = values.reshape(-1, _SAMPLES_PER_CELL)
        return values.mean(axis=1), values.var(axis=1)

    def _scattered(self, nodes: Array) -> Array:
        coordinates = []
        indices = np.unravel_index(nodes, self.shape)
        for axis, index, step in zip(self.axes, indices, _EVEN_STEPS, strict=False):
            even = 2 * (np.arange(len(nodes)) * step % 1) - 1
            tent = np.sign(even) * (1 - np.sqrt(1 - np.abs(even)))
            inner = (index > 0) & (index < len(axis) - 1)
            coordinates.append(np.interp(index + tent * inner, np.arange(len(axis)), axis))
        return self.diffusion.states(np.array(coordinates))


def first_axis(start: float, top: float, logarithmic: bool, nodes: int) -> Array:
    """Before anything is known: even, or on a logarithmic axis ever wider away from the start."""
    if not logarithmic:
        return _through(np.linspace(0, top, nodes), start)
    low, high = np.arcsinh([-DEPTH, math.log(top) - start])
    return _through(start + np.sinh(np.linspace(low, high, nodes)), start)


def adapted_axis(axis: Array, probability: Array, start: float, nodes: int) -> Array:
    """Spacing as the inverse cube root of the density, which also resolves the tails."""
    widths = np.gradient(axis)
    fine = np.interp(np.arange(8 * len(axis) - 7) / 8, np.arange(len(axis)), axis)
    demand = np.interp(fine, axis, np.cbrt(np.maximum(probability, 0) / widths))
    demand += 0.02 * np.trapezoid(demand, fine) / (axis[-1] - axis[0])
    growth, low, high = min(0.4, 24 / nodes), -60.0, 60.0
    for _ in range(40):
        scale = (low + high) / 2
        # Neighbouring cells may differ by `growth`, since abrupt changes cost accuracy.
        spacing = math.exp(scale) / demand
        spacing = np.minimum.accumulate(spacing - growth * fine) + growth * fine
        spacing = np.minimum.accumulate((spacing + growth * fine)[::-1])[::-1] - growth * fine
        spacing = np.maximum(spacing, 1e-10 * (axis[-1] - axis[0]))
        index = np.append(0, (np.diff(fine) * 2 / (spacing[1:] + spacing[:-1])).cumsum())
        low, high = (scale, high) if index[-1] > nodes - 1 else (low, scale)
    return _through(np.interp(np.linspace(0, index[-1], nodes), index, fine), start)


def _through(axis: Array, point: float) -> Array:
    """The axis, stretched a little on either side so that `point` is a node."""
    last = len(axis) - 1
    place = np.interp(point, axis, np.arange(last + 1))
    if place in (0, last):
        return axis
    node = int(np.clip(round(place), 1, last - 1))
    stretched = np.interp(np.arange(last + 1), [0, node, last], [0, place, last])
    axis = np.interp(stretched, np.arange(last + 1), axis)
    axis[node] = point
    return axis
