"""The coarse shape of each run's noise under `variance_reduction`, from scrambled Sobol points.

Run r is point r // GROUPS of set r % GROUPS. Every set is the same Sobol sequence under a scramble
of its own, so sets are independent, and more runs extend them all. A run's point fixes the sum of
its normals over each of some windows of steps, and the kernel draws the rest given those sums.
"""

import functools

import numpy as np

from epiflow.arrays import Array
from epiflow.cache import cached_array
from epiflow.engines.base import BLOCK
from epiflow.engines.work_space import Dynamics
from epiflow.measures.base import GROUPS

# More windows than this, or shorter ones, cost more to prepare than they save.
_MOST_WINDOWS, _LEAST_STEPS = 512, 4
# Over all channels, of which a model with many noises or transitions has many.
_MOST_SUMS = 1024
_BITS = 32
# Enough binary digits of a point's number for most studies, which so share one cached table.
_USUAL_DIGITS = 12
_MIRRORED_BYTES = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)


def window_sums(dynamics: Dynamics, steps: int, seed: int, block: int) -> Array:
    """(1 + window, channel, run). The first row starts the Ornstein–Uhlenbeck noises.

    Of W windows, step k lies in number k·W // steps. Each Ornstein–Uhlenbeck noise has a channel
    for its value and one for its mean; the other noises and kicks follow, with one each."""
    coloured = len(dynamics.correlation_times)
    channels = 2 * coloured + len(dynamics.white) + len(dynamics.gamma) + len(dynamics.kicks)
    most = max(1, min(_MOST_WINDOWS, steps // _LEAST_STEPS, _MOST_SUMS // channels))
    windows = 1 << (most.bit_length() - 1)
    # The first coordinates of a Sobol point are the most even, so they go to what matters most:
    # coarse scales before fine ones, and last the means, which add little to the values.
    rank = np.repeat(np.arange(1 + windows)[:, None], channels, axis=1)
    rank[:, 1 : 2 * coloured : 2] += 1 + windows
    rank[0, 2 * coloured :] = rank[0, 1 : 2 * coloured : 2] = 2 + 2 * windows  # never used
    coordinate = rank.ravel().argsort(kind="stable").argsort().reshape(rank.shape)
    normals = sobol_normals(rank.size, seed, block)[coordinate]
    normals[1:] = _bridged(normals[1:], steps)
    return normals


@functools.lru_cache(maxsize=1)
def sobol_normals(dimensions: int, seed: int, block: int) -> Array:
    """(coordinate, run). Each run's are independent standard normals."""
    from scipy.special import ndtri

    numbers = (block * BLOCK + np.arange(0, BLOCK, GROUPS)) // GROUPS
    directions = _directions(dimensions, max(_USUAL_DIGITS, int(numbers[-1]).bit_length()))
    digits = (numbers >> np.arange(len(directions))[:, None] & 1).astype(np.uint32)
    points = np.bitwise_xor.reduce(directions[:, :, None] * digits[:, None, :])
    scrambled = _scrambled(_mirrored(points), seed).reshape(dimensions, BLOCK)
    return ndtri((_mirrored(scrambled) + 0.5) / 2**_BITS)


def _bridged(normals: Array, steps: int) -> Array:
    """Sums over windows: first over all the steps, which is then divided in two again and again."""
    sums = np.sqrt(steps) * normals[:1]
    while (count := len(sums)) < len(normals):
        edges = -(-np.arange(2 * count + 1) * steps // (2 * count))
        early, late = np.diff(edges).reshape(count, 2).T[:, :, None, None]
        share = early / (early + late)
        first = share * sums + np.sqrt(share * late) * normals[count : 2 * count]
        sums = np.stack([first, sums - first], axis=1).reshape(2 * count, *normals.shape[1:])
    return sums


@functools.lru_cache(maxsize=4)
def _directions(dimensions: int, digits: int) -> Array:
    """(digit, coordinate). A point is the exclusive or of the rows for its number's digits."""
    width = max(2 * _MOST_SUMS, dimensions)

    def make() -> Array:
        from scipy.stats import qmc  # slow to import, hence the cache

        sequence, rows = qmc.Sobol(width, scramble=False, bits=_BITS), []
        sequence.random(1)
        for digit in range(digits):
            # SciPy counts in Gray's code, where this point has the one digit set.
            sequence.fast_forward(2 ** (digit + 1) - 1 - sequence.num_generated)
            rows.append(sequence.random(1)[0] * 2**_BITS)
        return np.array(rows).astype(np.uint32)

    return cached_array(["sobol directions", width, digits], make)[:, :dimensions]


def _scrambled(points: Array, seed: int) -> Array:
    """(coordinate, point, set), from (coordinate, point), both with their bits mirrored.

    Sums and products flip each bit as a function of those below it, which makes a nested scramble.
    SciPy's own is linear, and gives a set's mean the heavy tails that spoil an interval."""
    rounds = 3
    # Unlike a Generator's methods, the raw stream is the same in every version of NumPy.
    words = np.random.PCG64(seed).random_raw((len(points), rounds, 1, GROUPS))
    low, high = words.astype(np.uint32), (words >> np.uint64(_BITS)).astype(np.uint32)
    x = points[:, :, None]
    for i in range(rounds):
        x = x + low[:, i]
        x ^= x * (high[:, i] << np.uint32(1))
    return x


def _mirrored(words: Array) -> Array:
    """With the order of their 32 bits reversed."""
    return _MIRRORED_BYTES[np.ascontiguousarray(words).view(np.uint8)].view(np.uint32).byteswap()
