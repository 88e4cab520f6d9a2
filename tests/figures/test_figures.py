import io
import re
import tempfile
import zlib
from pathlib import Path

import numpy as np
import pytest
from fontTools.ttLib import TTFont
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm

import epiflow
from epiflow.figures import labels, style
from epiflow.figures.cube import open_cube
from epiflow.figures.draw import standard_figures
from epiflow.figures.saving import save
from epiflow.figures.view import View
from epiflow.papers.catalogue import paper_figures

from support import MODELS, study

pytestmark = pytest.mark.filterwarnings("ignore::epiflow.EpiflowWarning")


def drawn(model="resurgence", **keys):
    """The cube and its figures, each checked to lie within its page."""
    style.use_theme()
    cube = epiflow.run(model, **keys)
    with tempfile.TemporaryDirectory() as folder:
        cube.to_netcdf(path := Path(folder, "cube.nc"))
        with open_cube(path) as opened:
            view = View.of(study(model, **keys), opened)
            result = {name: x for name, x, _ in (*paper_figures(view), *standard_figures(view))}
    for figure in result.values():
        FigureCanvasAgg(figure).draw()
        box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
        assert min(box.x0, box.y0, width - box.x1, height - box.y1) > -0.01
    return cube, result


def meshes(figure):
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    return [c for axes in panels for c in axes.collections if isinstance(c, QuadMesh)]


def test_one_axis_gives_a_line_with_bands():
    cube, result = drawn(grid={"tau": [1, 10, 100], "A": [0.5]}, replicates=64)
    [axes] = result["delta_R"].axes
    np.testing.assert_array_equal(np.asarray(axes.lines[0].get_ydata(), float), cube.delta_R[:, 0])
    assert axes.get_xscale() == "log"
    assert "(people)" in axes.get_ylabel()
    assert {"95% of runs", "50% of runs"} <= {
        t.get_text() for t in result["delta_R"].legends[0].texts
    }


@pytest.mark.parametrize(("most", "is_log"), [(0.2, False), (2, True)])
def test_two_axes_give_a_heatmap_on_a_scale_that_suits_it(most, is_log):
    grid = {"tau_e": [1, 4, 10], "A": {"start": 0, "stop": most, "num": 9}}
    cube, result = drawn(engine="ode", grid=grid)
    [mesh] = meshes(result["delta_R"])
    np.testing.assert_array_equal(mesh.get_array(), cube.delta_R.transpose("tau_e", "A"))
    assert isinstance(mesh.norm, LogNorm) == is_log


def test_more_axes_give_facets_and_state_the_slice():
    grid = {"A": [0, 0.5, 1], "tau_e": [1, 2, 3], "R0": [0.5, 0.6], "mu": [0, 1], "t_e": [90, 140]}
    cube, result = drawn(engine="ode", grid=grid, figures={"x": "τ_e"})
    assert set(result) == {"delta_R", "delta_R_profiles"}
    assert len(meshes(result["delta_R"])) == 4
    assert "= 140 days" in result["delta_R"].get_suptitle()
    corner = cube.delta_R.sel(R0=0.6, mu=1, t_e=140)
    np.testing.assert_array_equal(meshes(result["delta_R"])[-1].get_array(), corner)


@pytest.mark.parametrize("grid", [{}, {"sigma": [0, 0.2]}, {"sigma": [0, 0.2], "R0": [0.5, 1.5]}])
@pytest.mark.parametrize("density", ["j", {"of": ["s", "j"], "log": "j"}])
def test_every_measure_gets_a_figure(grid, density):
    time = {"stop": 300, "burn_in": 100}
    keys = {"series": ["s", "j"], "spectrum": "j", "density": density, "replicates": 16}
    _, result = drawn("endemic", grid=grid, time=time, figures={"outputs": "mean_j"}, **keys)
    assert set(result) == {"mean_j", "series", "spectrum", "density"}


def test_a_failed_point_is_left_blank():
    keys = {"grid": {"root": [-1, 1, 4], "width": [0.1, 0.2]}, "figures": {"outputs": "ramps"}}
    _, result = drawn(MODELS / "clockwork.yaml", **keys)
    assert meshes(result["ramps"])[0].get_array().mask.tolist() == [[True, False, False]] * 2


def test_users_text_stays_text():
    output = {
        "value": "final(R)",
        "label": "$\\bad{",
        "units": "$ per 100%",
        "description": "_a $x^$ and more " * 30,
    }
    _, result = drawn(engine="ode", grid={"A": [0, 1]}, outputs={"cost": output})
    assert r"\$\bad{ (\$ per 100%)" in result["cost"].axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("value", "units", "expected"),
    [
        (30, "day", " days"),
        (1, "days", " day"),
        (1, "people", " person"),
        (2, "infectious period", " infectious periods"),
        (2, "1/week", " per week"),
        (2, "dose per day", " dose per day"),
        (2, "rad/day", " rad/day"),
        (2, "", ""),
    ],
)
def test_units_agree_with_their_number(value, units, expected):
    assert labels.after_number(units, value) == expected


def test_a_description_takes_the_place_of_a_name_that_is_only_code():
    keys = {"engine": "gillespie", "replicates": 16, "grid": {"beta": [0.2, 0.4]}}
    keys |= {"outputs": {"not_described": "final(S)"}}
    _, result = drawn("sir", density="final_size", risk={"final_size": 500}, **keys)
    assert result["final_size"].axes[0].get_ylabel() == "New infections (people)"
    assert result["not_described"].axes[0].get_ylabel() == "not_described"
    for name in ("density", "final_size_risk"):
        [axes] = result[name].axes
        assert "new infections" in axes.get_ylabel()
        assert "final_size" not in axes.get_xlabel() + axes.get_ylabel()


@pytest.mark.parametrize(
    ("top", "is_scaled"), [(2e-5, True), (0.5, False), (4e5, False), (3e7, True)]
)
def test_a_saved_figure_has_typeset_powers_of_ten_and_lean_fonts(tmp_path, top, is_scaled):
    style.use_theme()
    figure, [[axes]] = style.panels()
    axes.plot([0, 1], [0, top])
    save(figure, tmp_path / "figure")
    power = axes.yaxis.get_offset_text().get_text()
    assert "10^" in power if is_scaled else not power
    pdf = (tmp_path / "figure.pdf").read_bytes()
    fonts = re.findall(rb"/Length1.*?stream\n(.*?)endstream", pdf, re.DOTALL)
    assert fonts
    for font in fonts:
        tables = TTFont(io.BytesIO(zlib.decompress(font)))
        assert "glyf" in tables
        assert "GPOS" not in tables


def test_names_become_symbols():
    assert [labels.symbol(name) for name in ("tau_e", "R0", "kb_1", "peak_day")] == [
        r"$\tau_{\mathrm{e}}$",
        r"$R_{\mathrm{0}}$",
        r"$kb_{\mathrm{1}}$",
        "peak_day",
    ]


@pytest.mark.parametrize(("values", "is_placed"), [(11, True), (2, False)])
def test_a_risk_contour_admits_when_its_grid_is_too_coarse(values, is_placed):
    grid = {"A": {"start": 0, "stop": 1, "num": values}, "tau_e": [6, 6.5]}
    _, result = drawn(grid=grid, risk={"delta_R": 4000}, replicates=256)
    entries = [text.get_text() for text in result["delta_R_risk"].legends[0].texts]
    assert ("its 95% interval" in entries, "refine" not in entries[0]) == (is_placed, is_placed)
