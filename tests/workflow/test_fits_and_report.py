import re
import resource

import numpy as np
import xarray
import yaml

import epiflow

FIT = {
    "model": "sir",
    "parameters": {"N": 2000},
    "data": {"path": "cases.csv", "date": "day", "until": 30},
    "match": {"I": "ill"},
    "estimate": {"β": [0.1, 1], "gamma": [0.01, 0.5]},
    "starts": 2,
}


def save_cases(project, beta, more=""):
    ill = epiflow.run("sir", parameters={"N": 2000, "beta": beta, "gamma": 0.1}).I[1:31]
    rows = "".join(f"{x.time.item():g},{x.item():.0f}\n" for x in ill)
    (project.folder / "cases.csv").write_text("day,ill\n" + rows + more)


def test_new_data_rerun_the_fit_and_what_depends_on_it_alone(project):
    study = {"model": "sir", "grid": {"gamma": [0.1, 0.2]}, "figures": False}
    studies = {"fed": study | {"parameters_from": "f"}, "other": study}
    project.configure(yaml.dump({"fits": {"f": FIT}, "studies": studies}))
    for beta in (0.5, 0.6):
        save_cases(project, beta)
        assert project.plan()["fed"]["points_to_compute"] == 2
        assert project.jobs("--dry-run")["estimate"] == 1
        output = project.snakemake()
        fit = xarray.load_dataset(project.folder / "results/fits/f.nc")
        np.testing.assert_allclose(
            fit.estimate.sel(parameter=["beta", "gamma"]), [beta, 0.1], rtol=1e-3
        )
        expected = epiflow.run(
            **study, parameters={"N": 2000, "beta": fit.estimate.sel(parameter="beta").item()}
        )
        xarray.testing.assert_equal(project.cube("fed"), expected)
    assert re.search(r"^collect +1$", output, re.MULTILINE)
    assert project.units == 6
    save_cases(project, 0.6, more="31,5\n")
    assert project.jobs() == {}
    from_file = epiflow.run(**study, parameters_from=project.folder / "results/fits/f.nc")
    xarray.testing.assert_equal(from_file, expected)


def test_a_study_keeps_its_table_of_points_while_it_waits_for_a_fit(project):
    save_cases(project, 0.5)
    (project.folder / "points.csv").write_text("gamma\n0.1\n0.2\n0.3\n")
    study = {"model": "sir", "points": "points.csv", "parameters_from": "f", "figures": False}
    project.configure(yaml.dump({"fits": {"f": FIT}, "studies": {"fed": study}}))
    project.snakemake()
    assert project.cube("fed").gamma.values.tolist() == [0.1, 0.2, 0.3]
    assert project.jobs() == {}


def test_a_fit_on_a_full_disk_says_what_to_do(project):
    save_cases(project, 0.5)
    project.configure(yaml.dump({"fits": {"f": FIT}}))
    project.snakemake()
    [stored] = project.folder.glob("results/store/fits/*.nc")
    room = stored.stat().st_size // 2
    stored.unlink()
    output = project.snakemake(
        succeeds=False, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert "free some disk space" in output
    assert not stored.exists()


def test_a_config_may_hold_fits_alone(project):
    save_cases(project, 0.5)
    project.configure(yaml.dump({"fits": {"f.1": FIT}}))
    assert project.jobs() == {"estimate": 1, "fit": 1}
    assert (project.folder / "results/fits/f.1.pdf").read_bytes().startswith(b"%PDF")


def test_answers_reach_the_figures_and_one_self_contained_report(project):
    base = {"model": "resurgence", "replicates": 256, "description": "*Mine* <script>`x`_ |y|"}
    answers = {"precision": {"delta_R": 0.02}, "risk": {"delta_R": 3000}, "step_check": 2}
    sample = {"size": 8, "ranges": {"A": [0, 1], "tau": [1, 9]}, "sensitivity": True}
    studies = {
        "map": base | answers | {"grid": {"A": [0, 0.5, 1], "tau_e": [2, 4, 6]}},
        "line": base | {"grid": {"A": [0, 1]}, "risk": {"delta_R": {"factor": 1.2}}},
        "sample": base
        | {"sample": sample, "series": "I", "density": "I", "risk": {"delta_R": 3000}},
    }
    project.configure(yaml.dump({"shard_seconds": 0.05, "studies": studies}))
    assert "Note: study map: the step biases delta_R" in project.snakemake()
    xarray.testing.assert_identical(project.cube("map"), epiflow.run(**studies["map"]))
    assert "nothing to remove" in project.command("epiflow", "prune")
    project.snakemake("--report", "report.html")
    report = (project.folder / "report.html").read_text(encoding="utf-8")
    figures = list(project.folder.glob("results/figures/*/*.png"))
    assert len(figures) == 9
    assert report.count("Study: *Mine* &lt;script&gt;`x`_ |y|") == len(figures)
    assert all(name in report for name in ("map.html", "config.yaml"))
    assert not re.search(r"<(script|link)[^>]+(src|href)=.https?:", report)
