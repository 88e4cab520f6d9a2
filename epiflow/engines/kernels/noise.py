"""The exact mean of each noise over a step."""

import math
from typing import TYPE_CHECKING

from epiflow.arrays import Array
from epiflow.compiler.packs import WIDTH, pack_at
from epiflow.compiler.primitives import Values, compiled, inline
from epiflow.engines.kernels.random import fill_normals

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        COLOURED,
        LANES,
        MEANS_ROW,
        PITCH,
        VARIABLES,
        WHITE,
        correlation_times,
    )

# An Ornstein–Uhlenbeck noise takes two normals per step: for its new value and for its mean.
CHANNELS = 2 * COLOURED + WHITE
DRAWS = CHANNELS * LANES


@inline
def draw(out: Array, stream: tuple[int, int], step: int) -> None:
    fill_normals(out, stream[0], stream[1], step + 1, 0)


@compiled
def steer(normals: Array, owed: Array, step: int, steps: int) -> None:
    """Condition a step's normals on what its window has yet to sum to, and take them off that.

    `owed` has a row for step -1, then one for each window; or none, to leave the normals alone."""
    windows = len(owed) - 1
    if windows < 0:
        return
    row, left = 0, 1
    if step >= 0:
        row = 1 + step * windows // steps
        left = (row * steps + windows - 1) // windows - step
    rest, share, spread = owed[row], 1 / left, math.sqrt(1 - 1 / left)
    for i in range(DRAWS):
        normals[i] = share * rest[i] + spread * normals[i]
        rest[i] -= normals[i]


@inline
def begin(work: Array, draws: Array) -> None:
    """Start each Ornstein–Uhlenbeck noise in its stationary distribution."""
    for noise in range(COLOURED):
        for lane in range(LANES):
            work[(VARIABLES + noise) * PITCH + lane] = draws[2 * noise * LANES + lane]


@inline
def split(
    whole: Array,
    part: Array,
    rest: Array,
    share: float,
    stream: tuple[int, int],
    step: int,
    piece: int,
) -> None:
    """Divide a step's normals between its first `share` and the rest, by a Brownian bridge."""
    fill_normals(part, stream[0], stream[1], step + 1, piece + 1)
    first, second = math.sqrt(share), math.sqrt(1 - share)
    for i in range(DRAWS):
        total, fresh = whole[i], part[i]
        part[i] = first * total + second * fresh
        rest[i] = second * total - first * fresh


@compiled
def ornstein_uhlenbeck(x: float) -> Values:
    """Weights for a step of x correlation times, from 0 to ∞ inclusive.

    The new value is decay·old + kick·z₁, and the mean over the step is a·old + b·z₁ + c·z₂.
    """
    lost = -math.expm1(-x)
    kick = math.sqrt(lost * (2 - lost))
    a = lost / x
    # Written out, the first form loses its digits to cancellation when x is small.
    c_squared = 2 / x * (1 - 2 * lost / (2 - lost) / x) if x > 0.01 else x / 6 - x * x * x / 60
    return 1 - lost, kick, a, a * lost / kick, math.sqrt(c_squared)


@inline
def advance_noise(work: Array, draws: Array, fixed: Values, duration: float) -> None:
    taus = correlation_times(fixed)
    for noise in range(COLOURED):
        decay, kick, a, b, c = ornstein_uhlenbeck(duration / abs(taus[noise]))
        for first in range(0, LANES, WIDTH):
            lane = pack_at(first)
            old = work[(VARIABLES + noise) * PITCH + lane]
            z1, z2 = draws[2 * noise * LANES + lane], draws[(2 * noise + 1) * LANES + lane]
            work[(VARIABLES + noise) * PITCH + lane] = decay * old + kick * z1
            work[(MEANS_ROW + noise) * PITCH + lane] = a * old + b * z1 + c * z2
    scale = 1 / math.sqrt(duration)
    for noise in range(WHITE):
        for first in range(0, LANES, WIDTH):
            lane = pack_at(first)
            z = draws[(2 * COLOURED + noise) * LANES + lane]
            work[(MEANS_ROW + COLOURED + noise) * PITCH + lane] = scale * z
