"""Tables of points, and the text that labels them."""

import csv
from html import escape

import pytest
import xarray

import epiflow
from epiflow.collect.build_cube import build_cube
from epiflow.collect.table import write_study_page, write_table
from epiflow.errors import EpiflowError
from epiflow.papers.models import load_model
from epiflow.store.folder import Store
from epiflow.sweep.point_table import read_points
from tests.support import stored_units, study


def read(tmp_path, text):
    (tmp_path / "p.csv").write_text(text, encoding="utf-8")
    return read_points(tmp_path / "p.csv", load_model("sir"))


def test_text_labels_and_arithmetic_counts(tmp_path):
    table = read(tmp_path, "Plans\nVariant,gamma\nbeta,1/7\n+20%,0.2\n2021 wave,sqrt(4)\n")
    assert table == ({"gamma": [1 / 7, 0.2, 2]}, {"Variant": ["beta", "+20%", "2021 wave"]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta,gama\n1,0.1\n2,0.2", "did you mean 'gamma'"),
        ("beta,gama\n1,0.1\n2,o.2", "did you mean 'gamma'"),
        ("beta,recovery\n1,1/7\n2,1/5", "unknown parameter"),
        ("beta,gamma\n1,0.1\n2,o.2", "gamma: .*line 3"),
        ("beta,gamma\n1,2020-10-15", "line 2: .*is a date"),
        ("beta,gamma\n1,5%", "line 2: .*0.05"),
        ("beta,name\n3,low, slow\n4,high", "more cells than the header"),
    ],
)
def test_slips_are_not_labels(tmp_path, text, message):
    with pytest.raises(EpiflowError, match=message):
        read(tmp_path, text)


def test_labels_stay_text_and_simulate_nothing(tmp_path):
    texts = ["=1+1", "+a", "-b", "@c", "\td", "\re", 'say "hi",\n<b>', "", "Liège"]
    points = {"beta": [0.1 * (i + 1) for i in range(len(texts))]}
    epiflow.run("sir", points=points, store=tmp_path)
    labels = {"=My name": texts, "point": texts}
    cube, table, page = (tmp_path / f"s.{x}" for x in ("nc", "csv", "html"))
    build_cube(study("sir", points=points, point_labels=labels), Store(tmp_path), cube)
    assert stored_units(tmp_path) == len(texts)
    coordinates = xarray.load_dataset(cube).coords
    assert coordinates["My_name"].values.tolist() == texts
    assert coordinates["point_label"].values.tolist() == texts
    write_table(cube, ("point",), table)
    with table.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["'=My name"] for row in rows] == ["'" + x for x in texts[:6]] + texts[6:]
    assert [float(row["beta"]) for row in rows] == points["beta"]
    write_study_page(cube, ("point",), page)
    assert all(f"<td>{escape(x)}</td>".encode() in page.read_bytes() for x in texts)
