"""The claims of Fisenko and Grinchuk, at the parameters of their Fig. 1."""

import numpy as np
import xarray

from epiflow.measures.smoothing import running_median
from epiflow.papers.verdict import Claims, Cubes, Verdict, above, at_most, near, parameters, rises
from epiflow.papers.weekly_logistic.theory import WeeklyLogistic

CLAIMS = Claims()


def _point(cubes: Cubes) -> tuple[xarray.Dataset, WeeklyLogistic]:
    point = cubes["weekly_logistic"].sel(omega=4, phi=0)
    return point, WeeklyLogistic.of(parameters(point))


def _excess(point: xarray.Dataset, day: float) -> xarray.DataArray:
    return (point["y"] - point["y_s"]).sel(time=day)


def _median_gap(cubes: Cubes, window: float) -> Verdict:
    point, theory = _point(cubes)
    median = running_median(point["time"].to_numpy(), point["y"].to_numpy(), window)
    return at_most(0.01, np.nanmax(np.abs(median - point["y_s"].to_numpy())) / theory.N)


@CLAIMS.add("Eq. 5 solves the model: y on day 30")
def solution(cubes: Cubes) -> Verdict:
    point, theory = _point(cubes)
    return near(theory.cases(np.array(30)), point["y"].sel(time=30), within=1e-6)


@CLAIMS.add("The deviation is largest near the fastest spread: its day")
def timing(cubes: Cubes) -> Verdict:
    point, theory = _point(cubes)
    return near(theory.fastest_day, point["peak_deviation_day"])


@CLAIMS.add("The deviation changes sign: its deepest dip below 0, relative to its highest peak")
def sign(cubes: Cubes) -> Verdict:
    deviation = _point(cubes)[0]["deviation"]
    return above(0.01, max(0, round(-float(deviation.min() / deviation.max()), 6)))


@CLAIMS.add("Eq. 8 gives y − y_s early on, day 10")
def early(cubes: Cubes) -> Verdict:
    point, theory = _point(cubes)
    return near(theory.early_deviation(np.array(10)), _excess(point, 10))


@CLAIMS.add("Eq. 7 gives y − y_s late, day 43")
def late(cubes: Cubes) -> Verdict:
    point, theory = _point(cubes)
    return near(-theory.late_deviation(np.array(43)), _excess(point, 43))


@CLAIMS.add("A slower cycle gives a larger relative deviation")
def frequency(cubes: Cubes) -> Verdict:
    return rises(-cubes["weekly_amplitude"]["peak_relative_deviation"].drop_isel(kb_1=0), "omega")


@CLAIMS.add("The 7-day running median recovers y_s: largest gap, as a share of N")
def weekly_median(cubes: Cubes) -> Verdict:
    return _median_gap(cubes, 7)


@CLAIMS.add("The same for the 14-day median")
def fortnightly_median(cubes: Cubes) -> Verdict:
    return _median_gap(cubes, 14)
