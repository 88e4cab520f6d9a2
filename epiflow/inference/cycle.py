"""The cycle in unsmoothed counts: trend × (1 + amplitude × sin(2πt/period + phase))."""

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.likelihood.distributions import Normal
from epiflow.errors import EpiflowError
from epiflow.inference.estimation import Estimator, Optimum
from epiflow.measures.base import Label

LABELS = {
    "period": Label("Period", "day", "period"),
    "amplitude": Label("Amplitude, relative to the trend", "", "amplitude"),
    "phase": Label("Phase at t = 0", "rad", "phase"),
}
_PERIODS = (2.5, 14.0)
# Of the Gaussian kernel, in days. The trend takes up about 2% of the slowest cycle, and no week.
_SMOOTHING = 7.0


def wave(time: Array, values: Array) -> Array:
    period, amplitude, phase = values.T[:, :, None]
    return 1 + amplitude * np.sin(2 * np.pi * time / period + phase)


def fit_cycle(time: Array, counts: Array) -> tuple[Estimator, Optimum, Array]:
    """The estimator of the ratio of the counts to their trend, its optimum, and that trend."""
    if np.median(counts) < 1:
        raise EpiflowError("most counts are zero; choose a busier time with `since` and `until`")
    kernel = np.exp(-(((time[:, None] - time) / _SMOOTHING) ** 2) / 2)
    trend, shape = np.ones(len(time)), np.ones(len(time))
    frequencies = np.arange(1 / _PERIODS[1], 1 / _PERIODS[0], 0.1 / np.ptp(time))
    for _ in range(3):
        # Each pass corrects the trend by what it left over, which removes the bias of smoothing.
        trend = np.maximum(trend * (kernel @ (counts / trend)) / (kernel @ shape), 0.1)
        waves = np.exp(-2j * np.pi * frequencies[:, None] * time) @ (counts / trend - 1)
        top = np.abs(waves).argmax()
        amplitude, phase = 2 * np.abs(waves[top]) / len(time), np.angle(1j * waves[top])
        [shape] = wave(time, np.array([[1 / frequencies[top], min(amplitude, 0.99), phase]]))
    bounds = np.array([_PERIODS, (0, 2), (phase - np.pi, phase + np.pi)])
    estimator = Estimator(lambda x: wave(time, x), counts / trend, [slice(None)], Normal(), bounds)
    start = [np.interp(1 / frequencies[top], _PERIODS, (0, 1)), min(amplitude / 2, 1), 0.5]
    return estimator, estimator.climb(np.array(start)), trend
