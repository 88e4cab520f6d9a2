"""Case files as people have them give the counts of the clean file, or a message with the cure."""

import csv
from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest

from epiflow import EpiflowError
from epiflow.inference.config import DataOptions, Match
from epiflow.inference.matching import Quantity
from epiflow.inference.observations import read_observations

DAYS = [date(2020, 3, 10) + timedelta(i) for i in range(5)]
COUNTS = [7, 120, 1234.5, 980, 15]
EXPECTED = [(i, i, n) for i, n in enumerate(COUNTS)]


def read(path, match="Fälle", totals=(), **options):
    options = DataOptions.check({"path": str(path), **options})
    quantity = Quantity(Match.check(match), [], {"x": "x"}, "x" in totals, "x" in totals)
    return read_observations(path, options, {"x": quantity}, 1.0)


def text(day="{:%Y-%m-%d}", number=str, separator=",", header=("date", "Fälle")):
    rows = [header, *((day.format(d), number(n)) for d, n in zip(DAYS, COUNTS, strict=True))]
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        (tmp_path / "c.csv").write_bytes(content.encode(encoding))
        return tmp_path / "c.csv"

    return save


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"]
)
def test_encodings(saved, encoding):
    assert read(saved(text().replace("\n", "\r\n"), encoding)).reports["x"] == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        text(separator="\t"),
        text("{:%d.%m.%Y} 00:00:00", lambda n: f"{n:_}".replace(".", ",").replace("_", "."), ";"),
        text("{:%m/%d/%y}", lambda n: f'"{n:,}"'),
        text("{:%d/%m/%Y}"),
        text("{:%d-%b-%y}"),
        text('"{:%A, %B %d, %Y}"'),
        text("{:%Y%m%d}"),
        text("{:%Y-%m-%d}T18:00:00+01:00"),
        text(separator=" , ", header=(" DATE", "FÄLLE ")),
        "Cases by date, 2020\n\n" + text().replace("\n", "\n,\n") + "Total,2356.5\nSource: ours\n",
        "date,Fälle\n" + "\n".join(text().splitlines()[:0:-1]),
        "what,"
        + ",".join(map(str, DAYS))
        + "\nother,1,1,1,1,1\nFälle,"
        + ",".join(map(str, COUNTS)),
    ],
)
def test_layouts(saved, content):
    found = read(saved(content))
    assert (found.reports["x"], found.origin, found.notes) == (EXPECTED, "2020-03-10", [])


def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [["Cases"], [], ["date", "Fälle"], *zip(DAYS, COUNTS, strict=True)]:
        sheet.append(row)
    book.save(tmp_path / "c.xlsx")
    assert read(tmp_path / "c.xlsx").reports["x"] == EXPECTED


def test_weekly_reports_cover_the_week_up_to_their_date(saved):
    found = read(
        saved("week,n\n2020-W10,5\n2020-W11,9\n2020-W13,4\n"), {"column": "n", "as": "incidence"}
    )
    assert (found.reports["x"], found.origin) == (
        [(0, 7, 5), (7, 14, 9), (21, 28, 4)],
        "2020-03-01",
    )


def test_missing_is_not_zero_and_revisions_are_reported(saved):
    path = saved("day,total\n1,10\n2,\n3,30\n4,28\n5,NA\n7,50\n8,60\n")
    level = read(path, "total", totals="x", date="day")
    assert [(t, n) for _, t, n in level.reports["x"]] == [
        (1, 10),
        (3, 30),
        (4, 28),
        (7, 50),
        (8, 60),
    ]
    assert level.notes == [
        "total: blank or absent reports are left out: 3",
        "total: totals that were revised downward are kept: 1, from t = 4 on",
    ]
    new = read(path, {"column": "total", "as": "incidence", "cumulative": True}, date="day")
    assert new.reports["x"] == [(1, 3, 20), (4, 7, 22), (7, 8, 10)]
    assert "negative counts, as after a revision" in new.notes[-1]


@pytest.mark.parametrize(
    ("content", "message", "cure", "counts"),
    [
        ("03/04/2020,1\n04/04/2020,2", "`dates: day_first`", {"dates": "day_first"}, [1, 2]),
        ("20-04-13,1\n20-04-14,2", "`dates: year_first`", {"dates": "year_first"}, [1, 2]),
        (
            '2020-04-03,"1,200"\n2020-04-04,"1,300"',
            "`decimal: ",
            {"decimal": "point"},
            [1200, 1300],
        ),
        ("2020-04-03,1,a\n2020-04-03,2,b\n2020-04-04,4,a", "`rows: sum`", {"rows": "sum"}, [3, 4]),
        (
            "2020-04-03,1,a\n2020-04-03,1,b\n2020-04-04,4,a",
            "{area: a}",
            {"where": {"area": "A"}},
            [1, 4],
        ),
    ],
)
def test_what_is_ambiguous_names_the_key_that_settles_it(saved, content, message, cure, counts):
    path = saved(f"date,n,area\n{content}\n")
    with pytest.raises(EpiflowError, match=f"c.csv: .*{message}"):
        read(path, "n")
    assert [x.cases for x in read(path, "n", **cure).reports["x"]] == counts


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text().replace("980", "<5"), "not a number: '<5' on line 5"),
        (text().replace("03-12", "02-30"), "line 4: '2020-02-30' is not a date"),
        (text().replace("1234.5", "1,234"), "line 4 has more cells than the header"),
        (text().replace("Fälle", "Faelle"), "did you mean 'Faelle'"),
        ("", "holds no table"),
    ],
)
def test_faults(saved, content, message):
    with pytest.raises(EpiflowError, match=message):
        read(saved(content))


def test_published_files(outside_data):
    def counts(name, match, **options):
        return np.array(read(outside_data / name, match, **options).reports["x"])

    removed = counts("italy_regions_umbria_rows_as_published.csv", ["dimessi_guariti", "deceduti"])
    assert removed[-1].tolist() == [492, 492, 54707 + 1419]
    new = {"column": "new_cases", "as": "incidence"}
    kenya = counts("kenya_jhu_daily.csv", new, origin="2020-01-22")
    differenced = {"column": "cumulative_cases", "as": "incidence", "cumulative": True}
    np.testing.assert_array_equal(kenya, counts("kenya_jhu_daily.csv", differenced))
    zika = counts(
        "layouts/zika_girardot_2015_dayfirst_gaps.csv", {"column": "Cases", "as": "incidence"}
    )
    assert (len(zika), zika[-1, 1]) == (93, 96)

    austria = "layouts/austria_ages_semicolon_decimal_comma.csv"
    national = {"where": {"Bundesland": "Österreich"}}
    assert counts(austria, "SiebenTageInzidenzFaelle", **national)[-1, 2] == 165.7555
    with pytest.raises(EpiflowError, match="count everyone twice"):
        counts(austria, "AnzahlFaelle", rows="sum")

    wide = "layouts/jhu_wide_confirmed_global_to_2020-09-21.csv"
    with (outside_data / wide).open(encoding="utf-8") as file:
        rows = list(csv.reader(file))
    for country in ("China", "Korea, South"):
        expected = np.array([row[4:] for row in rows if row[1] == country], float).sum(axis=0)
        found = counts(wide, "value", where={"Country/Region": country}, rows="sum")
        np.testing.assert_array_equal(found[:, 1:], np.transpose([np.arange(244), expected]))


def test_reports_land_on_the_right_times(saved):
    def reports(lines, match="n", **options):
        return read(saved("when,n\n" + lines), match, date="when", **options).reports["x"]

    new = {"column": "n", "as": "incidence"}
    assert reports("0,5\n1,6\n2,7\n", new) == [(0, 1, 6), (1, 2, 7)]
    assert reports("7,5\n14,6\n", days_per_unit=7) == [(1, 1, 5), (2, 2, 6)]
    assert reports("0,5\n7,6\n", new, dated="start") == [(0, 7, 5), (7, 14, 6)]
    months = "2021-12-31,1\n2022-01-31,2\n2022-02-28,3\n2022-03-31,4\n"
    assert reports(months, new)[1:] == [(31, 62, 2), (62, 90, 3), (90, 121, 4)]
    totals = "2020-03-01,50\n2020-03-02,60\n2020-03-03,75\n2020-03-04,95\n"
    assert reports(totals, totals="x", since="2020-03-02") == [(1, 1, 15), (2, 2, 35)]
    assert reports("1,5\n1,5\n2,5\n3,5\n3,6\n", rows="sum") == [(1, 1, 10), (3, 3, 11)]
    assert reports("202352,1\n202401,2\n") == [(0, 0, 1), (7, 7, 2)]
