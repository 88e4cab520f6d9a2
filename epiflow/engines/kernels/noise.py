"""The normals of each step, and from them the exact mean of each noise over it."""

import numpy as np

from epiflow.compiler import Memory, indices, pack_width, select, subroutine, traced
from epiflow.compiler.values import unknown
from epiflow.engines.base import BLOCK
from epiflow.engines.kernels.model import Model, Point
from epiflow.engines.kernels.random import fill_normals, gamma_less_mean


@subroutine
def draw(normals: Memory, owed: Memory, stream: tuple[int, int], step: int, steps: int) -> None:
    """Step −1 stands for the start.

    Under variance reduction the normals are conditioned on what their window has yet to sum to,
    and are taken off that. `owed` then has a row for the start, and one for each window."""
    fill_normals(normals, *stream, step + 1, unknown(0))
    windows = owed.size - 1
    if windows < 0:
        return
    row, left = 0, 1
    if step >= 0:
        row = 1 + step * windows // steps
        left = (row * steps + windows - 1) // windows - step
    share, spread = 1 / left, np.sqrt(1 - 1 / left)
    rest, fresh = _packs(owed[row].shaped(*normals.shape)), _packs(normals)
    for i in range(fresh.size):
        fresh[i] = share * rest[i] + spread * fresh[i]
        rest[i] -= fresh[i]


@subroutine
def split(
    whole: Memory,
    part: Memory,
    rest: Memory,
    share: float,
    stream: tuple[int, int],
    step: int,
    piece: int,
) -> None:
    """Divide a step's normals between its first `share` and the rest, by a Brownian bridge."""
    fill_normals(part, *stream, step + 1, piece + 1)
    first, second = np.sqrt(share), np.sqrt(1 - share)
    whole, part, rest = _packs(whole), _packs(part), _packs(rest)
    for i in range(whole.size):
        total, fresh = whole[i], part[i]
        part[i] = first * total + second * fresh
        rest[i] = second * total - first * fresh


def _packs(normals: Memory) -> Memory:
    return normals.packs(0).shaped(normals.size * BLOCK // pack_width())


@traced
def begin(model: Model, work: Memory, normals: Memory) -> None:
    """Start each Ornstein–Uhlenbeck noise in its stationary distribution, unless it has a value."""
    for noise in indices(0, model.coloured):
        for first in range(0, BLOCK, pack_width()):
            runs, z = work.packs(first), normals.packs(first)[2 * noise]
            given = runs[model.variables + noise]
            runs[model.variables + noise] = select(given == given, given, z)


@traced
def ornstein_uhlenbeck(x: float) -> tuple[float, ...]:
    """Weights for a step of x correlation times, from 0 to ∞ inclusive.

    The new value is decay·old + kick·z₁, and the mean over the step is a·old + b·z₁ + c·z₂.
    """
    lost = -np.expm1(-x)
    kick = np.sqrt(lost * (2 - lost))
    a = lost / x
    # Written out, the first form loses its digits to cancellation when x is small.
    c_squared = 2 / x * (1 - 2 * lost / (2 - lost) / x) if x > 0.01 else x / 6 - x * x * x / 60
    return 1 - lost, kick, a, a * lost / kick, np.sqrt(c_squared)


@traced
def advance_noise(model: Model, point: Point, normals: Memory, start: float, end: float) -> None:
    """An Ornstein–Uhlenbeck noise takes two normals: for its new value and for its mean."""
    means, duration = model.rows.means, end - start
    for noise in indices(0, model.coloured):
        weights = model.correlation_times.derived(
            point.fixed, lambda taus, i=noise: ornstein_uhlenbeck(duration / abs(taus[i]))
        )
        for first in range(0, BLOCK, pack_width()):
            runs, z = point.work.packs(first), normals.packs(first)[2 * noise :]
            decay, kick, a, b, c = weights(runs)
            old, z1, z2 = runs[model.variables + noise], z[0], z[1]
            runs[model.variables + noise] = decay * old + kick * z1
            runs[means + noise] = a * old + b * z1 + c * z2
    if model.white:
        scale = 1 / np.sqrt(duration)
        for noise in range(model.coloured, model.coloured + model.white):
            for first in range(0, BLOCK, pack_width()):
                z = normals.packs(first)[model.coloured + noise]
                point.work.packs(first)[means + noise] = scale * z
    for i in indices(0, len(model.dynamics.gamma)):
        noise = model.coloured + len(model.dynamics.white) + i
        shape = model.gamma_strengths.derived(
            point.fixed, lambda sigmas, i=i: duration / (sigmas[i] * sigmas[i])
        )
        for first in range(0, BLOCK, pack_width()):
            runs, z = point.work.packs(first), normals.packs(first)[model.coloured + noise]
            runs[means + noise] = gamma_less_mean(
                shape(runs), z, point.seed, point.block * BLOCK + first, start, unknown(i)
            )
