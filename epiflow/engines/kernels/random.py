"""Random numbers that are a function of their place: seed, replicate, step and channel.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), and normals come from the
Box–Muller transform.
"""

import math

import numpy as np

from epiflow.compiler import Memory, anywhere, like, pack_width, polynomial, select, subroutine
from epiflow.compiler.elementary import ONE, plain_log
from epiflow.compiler.values import from_bits, lane_numbers, to_bits
from epiflow.engines.base import BLOCK

_PAIRS = BLOCK // 2
# The top bit of a place keeps the draws of events apart from those of steps.
_EVENT = -(1 << 63)
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_LOW = 0xFFFFFFFF
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(11))


def philox(key: int, low: int, high: int) -> tuple[int, int]:
    """Two random 64-bit words from a 64-bit key and the two halves of a 128-bit counter."""
    # Only the low 32 bits of each of these count.
    k0, k1, c0, c1, c2, c3 = key, key >> 32, low, low >> 32, high, high >> 32
    for _ in range(10):
        first, second = (c0 & _LOW) * 0xD2511F53, (c2 & _LOW) * 0xCD9E8D57
        c0, c1, c2, c3 = (second >> 32) ^ (c1 ^ k0), second, (first >> 32) ^ (c3 ^ k1), first
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return c0 & _LOW | c1 << 32, c2 & _LOW | c3 << 32


def uniform(bits: int) -> float:
    """Strictly between 0 and 1."""
    return from_bits(bits >> 12 | ONE) - (1 - 2.0**-53)


def normal_pair(seed: int, run: int, place: int) -> tuple[float, float]:
    first, second = philox(seed, run, place)
    radius = np.sqrt(-2 * plain_log(uniform(first)))
    half_angle = math.pi * (uniform(second) - 0.5)
    sine = half_angle * polynomial(half_angle * half_angle, _SINE)
    cosine = polynomial(half_angle * half_angle, _COSINE)
    return radius * (cosine - sine) * (cosine + sine), 2 * radius * sine * cosine


@subroutine
def fill_normals(out: Memory, seed: int, block: int, step: int, piece: int) -> None:
    """Standard normals, (channel, lane)."""
    for channel in range(out.size):
        # A place has room for 4096 channels. The rest go where no run's number reaches.
        place, first = (
            step << 24 | piece << 12 | channel & 4095,
            block * _PAIRS + (channel >> 12 << 40),
        )
        for pair in range(0, _PAIRS, pack_width()):
            normals = normal_pair(seed, first + pair + lane_numbers(), place)
            out.packs(pair)[channel], out.packs(pair + _PAIRS)[channel] = normals


@subroutine
def gamma_less_mean(
    shape: float, z: float, seed: int, first_run: int, start: float, channel: int
) -> float:
    """A gamma variate of mean 1, less 1, for a pack of runs in the step that begins at `start`.

    By Marsaglia and Tsang's exact method (2000). Its first candidate is the normal `z`."""
    found = like(z, 0.0)
    if not anywhere(shape < 1e24):
        return found
    key, place, runs = (
        seed + (channel + 1) * _GOLDEN,
        to_bits(start) | _EVENT,
        first_run + lane_numbers(),
    )
    d = shape + (shape < 1) - 1 / 3
    test, spare = philox(key, runs, place)
    # Below 1, the shape is raised by 1 and the variate shrunk to make up for it.
    scale = like(z, d / shape)
    if anywhere(shape < 1):
        scale *= select(shape < 1, np.exp(plain_log(uniform(spare)) / shape), 1.0)
    wanted, attempt = (z == z) & (shape < 1e24), 0
    while True:
        w = z * (1 / np.sqrt(9 * d))
        bound = 0.5 * z * z + d * (3 * (np.log1p(w) - w) - w * w * (3 + w))
        accepted = wanted & (plain_log(uniform(test)) < bound)
        found = select(accepted, scale * (1 + w) * (1 + w) * (1 + w) - 1, found)
        wanted, attempt = wanted & ~accepted, attempt + 2
        if not anywhere(wanted):
            return found
        z, test = (
            normal_pair(key, attempt << 32 | runs, place)[0],
            philox(key, attempt + 1 << 32 | runs, place)[0],
        )


@subroutine
def fill_event_draws(
    out: Memory, seed: int, first_run: int, start: float, first_event: int
) -> None:
    """For a pack of runs, and for candidate events of the step that begins at `start`.

    Each row of `out` gets a unit exponential, a uniform, and then a normal for each noise.
    """
    place = to_bits(start) | _EVENT
    for event in range(out.size):
        draws, counter = out[event], (first_event + event) << 32 | (first_run + lane_numbers())
        wait, choice = philox(seed, counter, place)
        draws[0], draws[1] = -plain_log(uniform(wait)), uniform(choice)
        if draws.size > 2:
            for noise in range(draws.size - 2):
                draws[2 + noise], _ = normal_pair(seed + (noise + 1) * _GOLDEN, counter, place)
