"""Text stays text, and what is too large is refused."""

import pytest

from epiflow import EpiflowError
from epiflow.workflow.config import load_sweep

TEXT = """=cmd|' /C calc'!A0 "$(touch hacked)" `touch hacked` $\\frac{ {x} ../../x <b>%s"""


def test_text_cannot_break_a_command_a_figure_or_a_table(tmp_path, project):
    quoted = "'" + TEXT.replace("'", "''") + "'"
    described = f"units: {quoted}, description: {quoted}, label: {quoted}"
    name = "it's $(touch hacked) {x}.yaml"
    project.configure(
        f"description: {quoted}\n"
        f"time: {{stop: 1, units: {quoted}}}\n"
        f"parameters: {{k: {{value: 1, {described}}}}}\n"
        f"compartments: {{X: {{value: 1, {described}}}}}\n"
        "transitions: {decay: {from: X, rate: k * X}}\n"
        f"outputs: {{left: {{value: final(X), {described}}}}}\n",
        name,
    )
    project.configure({"s": {"model": name, "grid": {"k": [1, 2]}, "series": "X"}})
    project.snakemake()
    assert project.cube("s").left.long_name == TEXT
    assert (project.folder / "results/figures/s/series.pdf").exists()
    assert "cmd" not in (project.folder / "results/tables/s.csv").read_text()
    assert not list(tmp_path.rglob("hacked"))


BOMB = "metadata: {a0: &a0 [x, x], " + ", ".join(
    f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}, *a{i}]" for i in range(20)
)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("../up", "", "cannot name a study"),
        ("$(x)", "", "cannot name a study"),
        ("-rf", "", "cannot name a study"),
        ("s", "outputs: {=SUM: final(I)}", "starts with a letter"),
        ("s", "outputs: {../up: final(I)}", "starts with a letter"),
        ("s", "grid: {beta: &r {start: 0, stop: 1, num: 9999}, gamma: *r}", "limit of 10,000,000"),
        ("s", "time: {stop: 1e9, step: 1e-3}, series: []", "limit of 10,000,000,000 steps"),
        ("s", "time: {every: 1e-7}", "GiB, and the limit"),
        ("s", "grid: {beta: {start: 0, stop: 1, num: 1e5}}, series: I, time: {every: 1e-4}", "TiB"),
        ("s", f"outputs: {{x: {'1 + ' * 3000}1}}", "limit of 10,000 characters"),
        ("s", f"outputs: {{x: '{'exp(' * 160}N{')' * 160}'}}", "deeper than the limit"),
        ("s", BOMB + "}", "aliases written out"),
        ("s", f"description: {'x' * 2_000_000}", "limit of 2,000,000 bytes"),
    ],
    ids=lambda value: value[:20],
)
def test_a_name_that_could_escape_or_a_size_past_a_limit_is_refused(tmp_path, name, keys, message):
    (tmp_path / "c.yaml").write_text(f"studies: {{'{name}': {{model: sir, {keys}}}}}")
    with pytest.raises(EpiflowError, match=message):
        load_sweep([tmp_path / "c.yaml"])
