import numpy as np
import pytest

from epiflow.figures.speckle import despeckled

X, Y = np.meshgrid(*[(np.arange(100) + 0.5) / 100] * 2, indexing="ij")
SHAPES = {
    "tilted hill": np.exp(-((X - 0.5) ** 2 + (X - 0.5) * (Y - 0.5) + (Y - 0.5) ** 2) / 0.05),
    "singular rim": np.exp(-((X - 0.7 + 0.3 * Y) ** 2) / 0.05 - 3 * Y) / Y**0.9,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_scatter_goes_and_the_shape_stays(shape):
    exact = 2e6 * SHAPES[shape] / SHAPES[shape].sum()
    counts = np.random.default_rng(1).poisson(exact) * 1.0
    smooth, tail = despeckled(counts), (exact > 5) & (exact < 50)
    assert np.abs(smooth - exact)[tail].mean() < np.abs(counts - exact)[tail].mean() / 3
    assert smooth.sum() == pytest.approx(exact.sum(), rel=0.003)
    assert smooth.max() == pytest.approx(exact.max(), rel=0.03)


def test_a_point_and_a_line_stay_sharp():
    density = np.zeros((40, 40))
    density[10, 30], density[:, 0] = 50, 3
    np.testing.assert_allclose(despeckled(density), density, atol=1e-12)
