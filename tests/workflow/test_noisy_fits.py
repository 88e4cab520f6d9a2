import os
import signal

import numpy as np
import pytest
import xarray
import yaml
from scipy import stats

from epiflow import EpiflowError
from epiflow.workflow.config import load_sweep

from exact_likelihoods import SMALL, SMALL_CASES, forward, small_day
from support import Project, assert_within_errors, wait_until

FIT = {
    "model": "small.yaml",
    "engine": "gillespie",
    "data": {"path": "cases.csv", "date": "day"},
    "match": {"rho * infection": {"column": "new $cases$", "as": "incidence"}},
    "likelihood": "binomial",
}
SEARCH = FIT | {"estimate": {"beta": [0.2, 5], "rho": [0.1, 1]}, "starts": 3, "particles": 300}
AHEAD = {
    "draws_from": "f",
    "continue_fit": True,
    "time": {"stop": 12},
    "outputs": {"size": "final(infection)"},
}


def prepared(project, fits, studies=None):
    rows = "".join(f"{day},{x}\n" for day, x in enumerate(SMALL_CASES, 1)).replace("nan", "")
    (project.folder / "cases.csv").write_text("day,new $cases$\n" + rows)
    (project.folder / "small.yaml").write_text(SMALL)
    project.configure(yaml.dump({"fits": fits, "studies": studies or {}}))
    return project


def result(project, name="f"):
    return xarray.load_dataset(project.folder / f"results/fits/{name}.nc")


def parts(project):
    return {x: x.stat().st_mtime_ns for x in project.folder.glob("results/store/fits/parts/*.npz")}


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    project = prepared(Project(tmp_path_factory.mktemp("searched")), {"f": SEARCH})
    assert "7 jobs, and roughly" in project.command("epiflow", "plan")
    assert project.jobs() == {
        "epiflow_fit_part": 6,
        "estimate": 1,
        "fit": 1,
        "epiflow_fit_figures": 1,
    }
    return project


def test_a_killed_fit_keeps_its_parts_and_ends_the_same_on_other_cores(searched, project):
    run = prepared(project, {"f": SEARCH}).start("--cores", "1")
    wait_until(lambda: len(parts(project)) >= 2)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    kept = parts(project)
    assert project.jobs(cores=1).get("epiflow_fit_part", 0) == 6 - len(kept)
    assert kept.items() <= parts(project).items()
    xarray.testing.assert_identical(result(project), result(searched))


def test_more_starts_add_to_those_there_and_a_damaged_one_is_redone(searched, tmp_path):
    project = prepared(searched.copy(tmp_path), {"f": SEARCH | {"starts": 4}})
    for path in parts(project):
        path.write_bytes(path.read_bytes()[:100])
    assert project.jobs()["epiflow_fit_part"] == 4
    np.testing.assert_array_equal(result(project).search_trace[:3], result(searched).search_trace)
    assert "parts of fits: 3" in project.command("epiflow", "prune", "--yes")
    assert len(parts(project)) == 7
    assert project.jobs() == {}


def test_draws_from_a_maximum_make_its_posterior_and_all_reach_the_report(searched, tmp_path):
    surface = {"likelihood_of": "f", "grid": {"beta": [0.5, 1, 2]}}
    project = prepared(searched.copy(tmp_path), {"f": SEARCH}, {"ahead": AHEAD, "slice": surface})
    output = project.snakemake()
    assert "epiflow_fit_part           4" in output
    assert "held at the fit's estimates: rho" in output
    states = result(project, "f.posterior").last_state.sel(variable="S")
    cube = project.cube("ahead").sel(time=8)
    assert_within_errors(cube.S, states.mean(), cube.S_se)
    assert project.jobs() == {}
    project.snakemake("--report", "report.html")
    report = (project.folder / "report.html").read_text(encoding="utf-8")
    common = {"filtered", "reports", "pairs", "convergence"}
    for name, figures in (("f", common | {"profiles"}), ("f.posterior", common)):
        assert {x.stem for x in (project.folder / "results/fits" / name).glob("*.pdf")} == figures
        assert all(f"{name}: {figure}" in report for figure in figures)


def test_a_surface_is_exact_and_incremental_and_needs_no_search(project):
    grid = {"beta": [0.6, 1.2, 2.4], "rho": [0.5, 0.7]}
    surface = {"likelihood_of": "f", "grid": grid, "particles": 2000, "replicates": 16}
    prepared(
        project, {"f": SEARCH, "g": FIT | {"particles": 2000, "replicates": 16}}, {"s": surface}
    )
    assert "estimate" not in project.jobs("results/figures/s")
    cube = project.cube("s")
    exact = [
        [
            forward(small_day(b, 0.35), lambda y, n, p=p: stats.binom.pmf(y, n, p))[0].sum()
            for p in grid["rho"]
        ]
        for b in grid["beta"]
    ]
    assert_within_errors(cube.log_likelihood, exact, cube.log_likelihood_se)
    assert (project.folder / "results/figures/s/log_likelihood.pdf").exists()
    grid["rho"].append(0.9)
    prepared(
        project, {"f": SEARCH, "g": FIT | {"particles": 2000, "replicates": 16}}, {"s": surface}
    )
    project.snakemake("results/cubes/s.nc", "results/fits/g.nc")
    assert project.units == 9
    same = project.cube("s").log_likelihood.sel(beta=1.2, rho=0.7)
    assert result(project, "g").log_likelihood.item() == pytest.approx(same.item(), abs=1e-9)


def test_a_noise_free_surface_tops_out_at_its_fit_even_of_synthetic_counts(project):
    fit = {
        "model": "sir",
        "parameters": {"N": 5000, "I0": 10, "share": 0.5},
        "estimate": {"beta": [0.2, 1]},
        "match": {"share * infection": {"column": "cases", "as": "incidence"}},
        "synthetic": {"truth": {"beta": 0.5}, "reports": 30},
        "starts": 2,
    }
    studies = {"s": {"likelihood_of": "f", "grid": {"share": [0.45, 0.5, 0.55]}}}
    prepared(project, {"f": fit}, studies).snakemake()
    cube = project.cube("s")
    assert cube.log_likelihood.sel(share=0.5).item() == pytest.approx(
        result(project).log_likelihood.item()
    )
    assert (cube.log_likelihood_se == 0).all()


def test_a_surface_warns_where_its_best_points_have_collapsed(project):
    surface = {
        "likelihood_of": "f",
        "grid": {"beta": [0.1, 0.15], "gamma": [0.3, 30]},
        "particles": 300,
    }
    assert "cannot be trusted" in prepared(project, {"f": FIT}, {"s": surface}).snakemake(
        "results/figures/s"
    )
    assert (project.cube("s").log_likelihood.sel(gamma=30) == -np.inf).all()


def test_the_umbria_example_goes_from_counts_to_a_risk_map(project, outside_data):
    counts = outside_data / "italy_regions_umbria_rows_as_published.csv"
    (project.folder / "dpc-covid19-ita-regioni.csv").write_bytes(counts.read_bytes())
    shorter = "fits={to_july: {starts: 2, chains: 2, draws: 200}}"
    example = ["--configfile", "config/examples/umbria_noise.yaml", "--config", shorter]
    project.snakemake("results/figures/gathering_risk", "results/fits/to_july.nc", *example)
    sigma, risk = (
        result(project, "to_july").sel(parameter="sigma"),
        project.cube("gathering_risk").cases_risk,
    )
    assert 0.009 < sigma.estimate < 0.1
    assert risk[0, 0] < 0.1 < 0.9 < risk[-1, -1]
    assert (project.folder / "results/figures/gathering_risk/cases_risk.pdf").exists()


def test_a_search_that_finds_nothing_possible_names_its_fit(project):
    hopeless = SEARCH | {
        "match": {"rho * (I > 1000)": {"column": FIT["match"]["rho * infection"]["column"]}}
    }
    output = prepared(project, {"f": hopeless | {"starts": 1}}).snakemake(succeeds=False)
    assert "fits.f.estimate: no search found values" in output


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"likelihood_of": "g"}, "studies.s.likelihood_of: unknown fit 'g'"),
        ({"likelihood_of": "f", "outputs": {"x": 1}}, "studies.s.outputs: `likelihood_of` takes"),
        ({"likelihood_of": "f", "model": "sir"}, "studies.s.model: `likelihood_of` takes"),
        ({"likelihood_of": "f", "grid": {"bet": [1]}}, "did you mean 'beta'"),
        ({"likelihood_of": "f", "grid": {"rho": [0.5, 2]}}, "the chance is 2"),
        ({"model": "sir", "particles": 100}, "`particles` goes with `likelihood_of`"),
        (AHEAD | {"model": "sir", "draws_from": "ff"}, "studies.s.draws_from: unknown fit 'ff'"),
        ({"draws_from": "ff"}, "studies.s.draws_from: unknown fit 'ff'; did you mean 'f'"),
        (AHEAD | {"time": {"stop": 5}}, "must end after it starts"),
    ],
)
def test_a_bad_study_is_refused_before_its_fit_runs(project, monkeypatch, study, message):
    monkeypatch.chdir(prepared(project, {"f": SEARCH}, {"s": study}).folder)
    with pytest.raises(EpiflowError, match=message):
        load_sweep([])
