from dataclasses import replace

import numpy as np
import pytest

import epiflow
from epiflow.papers.endemic.theory import Endemic
from epiflow.papers.resurgence.theory import Reopening

from support import assert_within_errors, study

PAPER = Reopening.of(study(parameters={"A": 0}).resolved["parameters"])


@pytest.mark.parametrize(
    ("tau", "ratio"),
    [(0, 1), (1, 1.0039), (10, 1.0387), (30, 1.1120), (100, 1.2630), (1e9, 1.5352)],
)
def test_the_papers_shift(tau, ratio):
    case = replace(PAPER, tau=tau)
    assert case.paper_removals(case.paper_shift()) / case.paper_removals() == pytest.approx(
        ratio, abs=1e-4
    )


def test_the_exact_mean():
    assert PAPER.removals(1e4) == pytest.approx(PAPER.paper_removals())
    assert PAPER.mean_removals(1435) / PAPER.removals(1435) == pytest.approx(1.072, abs=5e-4)


def test_the_exact_mean_with_a_gathering_matches_simulation_in_a_vast_population():
    cube = epiflow.run("resurgence", parameters={"N": 1e12, "tau": 30}, series="I", replicates=4096)
    late = cube.sel(time=[100, 152, 300])
    expected = cube.I.sel(time=65).item() * replace(PAPER, A=0.7, tau=30).mean_infectious(
        late.time - 65
    )
    assert_within_errors(late.I, expected, late.I_se)


@pytest.mark.parametrize(
    ("R0", "j", "omega"),
    [(1.1, 0.001782531, 0.043352), (1.3, 0.004524887, 0.076371), (2, 0.009803922, 0.140028)],
)
def test_the_endemic_point_and_its_resonance(R0, j, omega):
    assert Endemic(R0, 0.02).point == pytest.approx((1 / R0, j), rel=1e-6)
    assert Endemic(R0, 0.02).resonance == pytest.approx(omega, abs=1e-6)


def test_a_node_has_no_resonance():
    assert np.isnan(Endemic(1.004, 0.02).resonance)


def test_linear_theory():
    theory = Endemic(1.3, 0.02, 0.1)
    j = theory.point[1]
    variance = (0.1 * j / 1.3) ** 2 * (0.006 + 0.02**2) / (2 * (1.3 * j + 0.02) * 0.006)
    assert theory.covariance()[1, 1] == pytest.approx(variance)
    assert theory.mean_frequency(0, 0.5) == pytest.approx(0.098, abs=5e-4)
    assert theory.mean_frequency(0, np.pi) == pytest.approx(0.124, abs=5e-4)
    assert (theory.critical_noise, theory.extinction_noise) == pytest.approx(
        (0.548, 0.775), abs=5e-4
    )


def test_the_linear_spectrum_matches_simulation_under_faint_noise():
    cube = epiflow.run("endemic", parameters={"sigma": 0.001}, spectrum="j")
    band = cube.sel(frequency=slice(0.02, 0.2))
    ratio = band.spectrum / Endemic(1.3, 0.02, 0.001).spectrum(band.frequency)
    # Under a Hann window, about every second bin is independent.
    assert_within_errors(ratio.mean(), 1, np.sqrt(2 / (256 * len(ratio))))
