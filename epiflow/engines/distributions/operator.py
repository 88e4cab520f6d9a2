"""The Fokker–Planck operator on a mesh.

It is the transpose of a finite-difference form of the backward operator, A·∇ + ½ D:∇∇. Differences
of a constant vanish, so probability is conserved; they are exact for quadratics, so the mesh adds
no variance of its own. Drift uses central differences where diffusion keeps them monotone, and
blends into third-order upwind ones where it does not.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from epiflow.arrays import Array
from epiflow.engines.distributions.mesh import Mesh


class Operator:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._axes = [_Differences(mesh, k) for k in range(len(mesh.axes))]
        self._mixed = None
        if len(self._axes) == 2:
            self._mixed = self._axes[0].central @ self._axes[1].central

    def at(self, time: float) -> sparse.csc_array:
        drift, diffusion = self._mesh.diffusion.coefficients(self._mesh.coordinates, time)
        terms = [(diffusion[0, -1], self._mixed)] if self._mixed is not None else []
        for k, axis in enumerate(self._axes):
            speed, spread = drift[k], diffusion[k, k]
            upwind = np.clip(1 - spread / (np.abs(speed) * axis.spacing + 1e-300), 0, 1)
            upwind[axis.boundary] = 1
            terms += [
                (speed * (1 - upwind), axis.central),
                (np.maximum(speed, 0) * upwind, axis.forward),
                (np.minimum(speed, 0) * upwind, axis.backward),
                (spread / 2, axis.second),
            ]
        backward = sum(sparse.diags_array(factor) @ matrix for factor, matrix in terms)
        return sparse.csc_array(backward.T)  # type: ignore[union-attr]


class _Differences:
    """Along one axis. At its ends, drift acts only inward and diffusion is reflected."""

    def __init__(self, mesh: Mesh, k: int) -> None:
        axis, n = mesh.axes[k], len(mesh.axes[k])
        inner = np.arange(1, n - 1)

        def on_mesh(*parts: sparse.csr_array) -> sparse.csr_array:
            factors = [sparse.eye_array(size) for size in mesh.shape]
            factors[k] = sum(parts)
            return sparse.csr_array(reduce(sparse.kron, factors))

        self.central = on_mesh(_stencil(axis, inner, (-1, 0, 1)))
        self.forward = on_mesh(
            _stencil(axis, inner[:-1], (-1, 0, 1, 2)), _stencil(axis, np.array([0, n - 2]), (0, 1))
        )
        self.backward = on_mesh(
            _stencil(axis, inner[1:], (-2, -1, 0, 1)), _stencil(axis, np.array([1, n - 1]), (-1, 0))
        )
        self.second = on_mesh(
            _stencil(axis, inner, (-1, 0, 1), order=2),
            _stencil(axis, np.array([0]), (0, 1)) * (2 / (axis[1] - axis[0])),
            _stencil(axis, np.array([n - 1]), (-1, 0)) * (2 / (axis[-2] - axis[-1])),
        )
        index = np.indices(mesh.shape)[k].ravel()
        self.spacing = np.gradient(axis)[index]
        self.boundary = (index == 0) | (index == n - 1)


def _stencil(axis: Array, rows: Array, offsets: Sequence[int], order: int = 1) -> sparse.csr_array:
    """The derivative at `rows` of the polynomial through the nodes at these offsets."""
    columns: Array = rows[:, None] + np.array(offsets)
    distances = axis[columns] - axis[rows, None]
    scale = np.ptp(distances, axis=1, keepdims=True)
    powers = (distances / scale)[:, None, :] ** np.arange(len(offsets))[:, None]
    weights = np.linalg.inv(powers)[:, :, order] * math.factorial(order) / scale**order
    weights[:, offsets.index(0)] -= weights.sum(axis=1)
    places = (np.repeat(rows, len(offsets)), columns.ravel())
    return sparse.csr_array((weights.ravel(), places), (len(axis), len(axis)))
