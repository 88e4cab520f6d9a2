"""Counts by week, month and year, in every form that is read, against the calendar itself."""

import calendar
from datetime import date, timedelta

import pytest
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st

from epiflow import EpiflowError
from epiflow.cli import main
from epiflow.inference.config import DataOptions, Match
from epiflow.inference.matching import quantities
from epiflow.inference.observations import read_observations

DAY = timedelta(1)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("counts") / "c.csv"

    def read(text, column="n", model_days=1.0, **keys):
        path.write_text(text, encoding="utf-8")
        match = {"x": Match.check({"column": column, "as": "incidence"})}
        options = DataOptions.check({"path": str(path), **keys})
        return read_observations(path, options, quantities(match, None), model_days)

    return read


def spans(seen):
    """The first day, the last day and the count of each report."""
    origin = date.fromisoformat(seen.origin)
    return [(origin + (a + 1) * DAY, origin + b * DAY, n) for a, b, n in seen.reports["x"]]


def counts(seen):
    return [n for _, _, n in seen.reports["x"]]


def periods(kind, day, size):
    for _ in range(size):
        if kind == "day":
            first = last = day
        elif kind in ("iso", "epi"):
            first = day - (day.isoweekday() - (kind == "iso")) % 7 * DAY
            last = first + 6 * DAY
        elif kind == "month":
            first, last = (
                day.replace(day=1),
                day.replace(day=calendar.monthrange(*day.timetuple()[:2])[1]),
            )
        else:
            first, last = date(day.year, 1, 1), date(day.year, 12, 31)
        yield first, last
        day = last + DAY


def week(first):
    """Either kind belongs to the year of its fourth day."""
    middle = first + 3 * DAY
    return {"y": middle.year, "w": (middle.timetuple().tm_yday + 6) // 7}


def named(language, pattern):
    return lambda first, _: format_date(first, pattern, locale=language)


LANGUAGES = ("en", "de", "fr", "es", "pt", "it", "nl", "sv", "ru")
WEEKS = (
    "{y}-W{w:02}",
    "{y}W{w}",
    "{y}-{w:02}",
    "{y}{w:02}",
    "KW {w}/{y}",
    "{y}年第{w}周",
    "{y};{w}",
)
FORMS = [
    *(("day", named(x, "d MMMM y"), {}) for x in LANGUAGES),
    *(("day", named(x, "d MMM y"), {}) for x in LANGUAGES),
    ("day", named("ja", "y年M月d日"), {}),
    ("day", named("en", "y;M;d"), {}),
    *(
        (kind, lambda first, _, x=x: x.format(**week(first)), {"weeks": kind, "period": "week"})
        for x in WEEKS
        for kind in ("iso", "epi")
    ),
    ("iso", lambda first, last: f"{first} to {last}", {}),
    ("epi", lambda first, last: f"{first};{last}", {}),
    ("epi", lambda _, last: str(last), {}),
    *(("month", named(x, "LLLL y"), {}) for x in LANGUAGES),
    *(
        ("month", named("en", x), {"period": "month"})
        for x in ("y-MM", "yMM", "MM/y", "y;M", "y-MM-dd")
    ),
    *(("month", named("en", x), {}) for x in ("y'M'MM", "y;MMM", "y年M月")),
    ("year", named("en", "y"), {"period": "year"}),
]


@pytest.mark.parametrize(("kind", "spell", "keys"), FORMS)
@settings(max_examples=12)
@given(
    day=st.dates(date(1975, 1, 1), date(2030, 1, 1)),
    series=st.lists(st.integers(0, 10**6), min_size=4, max_size=60),
    layout=st.sampled_from(["long", "backward", "wide"]),
    grouping=st.sampled_from(["", " ", "."]),
)
def test_a_series_is_read_back_equal(read, kind, spell, keys, day, series, layout, grouping):
    known = list(periods(kind, day, len(series)))
    times = [spell(*period) for period in known]
    cells = [f"{n:_}".replace("_", grouping) for n in series]
    keys = keys | ({"decimal": "comma"} if grouping == "." else {})
    columns = ["a", "b", "c"][: times[0].count(";") + 1]
    if layout == "wide" and len(columns) == 1:
        text = f"Title\nplace;{';'.join(times)};Total\nn;{';'.join(cells)};0\n"
    else:
        rows = [f"{time};{cell}" for time, cell in zip(times, cells, strict=True)]
        text = "\n".join([";".join([*columns, "n"]), *rows[:: -1 if layout == "backward" else 1]])
        keys |= {"date": columns}
    assert spans(read(text, **keys)) == [(*x, n) for x, n in zip(known, series, strict=True)]


def column(heading, *times):
    return f"{heading},n\n" + "".join(f"{time},{n}\n" for n, time in enumerate(times, start=1))


def test_the_kind_of_week_follows_from_week_53_or_is_asked_for(read):
    epi = spans(read(column("when", "2025-W52", "2025-W53", "2026-W01")))
    assert epi[1][:2] == (date(2025, 12, 28), date(2026, 1, 3))
    with pytest.raises(EpiflowError, match="`weeks: epi`"):
        read(column("when", "2015-W51", "2015-W52", "2016-W01"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (column("when", "2021-03", "2021-04"), "`period: week` or `period: month`"),
        (column("when", 2001, 2002), "`period: year`"),
        (column("when", 51, 52, 1, 2), r"wraps around.*`date: \[YEAR, when\]`"),
        ("yr,week,n\n2020,5,1\n2020,6,2\n2021,7,3", r"`date: \[yr, week\]`"),
        (
            column("when", "2021-03-01", "2021-03-03", "2021-03-08", "2021-03-10"),
            "`absent: carried`",
        ),
        ("when,n\n2021-03-01,<5\n2021-03-02,6", "`missing` or `zero`"),
        ("when,n\n2021-03-01,900\n2021-03-02,1.25\n2021-03-03,800", "`decimal: comma`"),
    ],
)
def test_what_could_be_either_names_its_key(read, text, message):
    with pytest.raises(EpiflowError, match=message):
        read(text, date="week" if "week" in text else "when")


def test_numbered_weeks_are_weeks_whatever_the_models_unit(read):
    assert read(column("Semaine", 1, 2)).reports["x"] == [(0, 7, 1), (7, 14, 2)]
    assert read(column("week", 1, 2), model_days=7).reports["x"] == [(0, 1, 1), (1, 2, 2)]
    assert read(column("t", 1, 2), period="week").reports["x"] == [(0, 7, 1), (7, 14, 2)]
    with pytest.raises(EpiflowError, match=r"days_per_unit.*`period: week`"):
        read(column("week", 1, 2), days_per_unit=7)
    wide = read("Dengue\nplace;Semana 01;Semana 02;Semana 03;Total\nn;4;-;6;10", zero="-")
    assert wide.reports["x"] == [(0, 7, 4), (7, 14, 0), (14, 21, 6)]


def test_years_down_and_months_across(read):
    text = "Country,Year,January,February,March\nA,2023,1,2,3\nA,2024,4,5,6\nB,2024,7,8,9"
    found = spans(read(text, "value", date="Year", where={"Country": "A"}))
    assert found[4] == (date(2024, 2, 1), date(2024, 2, 29), 5)
    assert len(found) == 6


def test_reports_on_set_weekdays_cover_the_days_between(read):
    text = column("date", *(date(2024, 4, day) for day in (2, 5, 9, 12, 16)))
    assert [b - a for a, b, _ in read(text).reports["x"]] == [4, 3, 4, 3, 4]
    assert [b - a for a, b, _ in read(text, dated="start").reports["x"]] == [3, 4, 3, 4, 3]
    weekdays = column("date", *(x for d in range(1, 20) if (x := date(2024, 4, d)).weekday() < 5))
    assert "`absent: carried`" in read(weekdays).doubts[0]
    assert read(weekdays, absent="carried").reports["x"][5] == (7, 10, 6)


def test_a_reports_length_comes_from_the_rows_and_marks_from_their_keys(read):
    cells = ["5", "", "7", "x", "9", "-", "2"]
    text = "date,n\n" + "".join(
        f"{date(2024, 1, 7) + 7 * i * DAY},{x}\n" for i, x in enumerate(cells)
    )
    assert read(text, missing="x").reports["x"] == [
        (0, 7, 5),
        (14, 21, 7),
        (28, 35, 9),
        (42, 49, 2),
    ]
    assert counts(read(text, missing="X", zero=["blank", "-"])) == [5, 0, 7, 9, 0, 2]
    sparse = column("date", "2024-01-01", "2024-01-03", "2024-01-06")
    assert counts(read(sparse, absent="zero")) == [1, 0, 2, 0, 0, 3]
    assert counts(read("date,n\n2024-01-01,870\n2024-01-02,1.300\n2024-01-03,95")) == [
        870,
        1300,
        95,
    ]


def test_a_line_list_is_tallied(read):
    text = "id,onset\n" + "".join(f"{i},2024-05-0{d}\n" for i, d in enumerate([3, 1, 3, 4, 3], 11))
    with pytest.raises(EpiflowError, match="`rows: count`"):
        read(text, "id")
    seen = read(text + "16,\n17,2024-05-04", "id", rows="count")
    assert counts(seen) == [1, 0, 3, 2]
    assert "left out: rows without a date: 1, from line 7 on" in seen.summary


def test_a_sum_keeps_every_date_and_counts_no_total_again(read):
    rows = [
        "1,F,2",
        "2,F,3",
        "2,M,4",
        "3,F,1",
        "3,M,1",
        "4,F,5",
        "4,M,2",
        "5,M,6",
        "6,F,1",
        "6,M,2",
    ]
    text = "day,sex,n\n" + "\n".join(rows)
    assert counts(read(text, rows="sum")) == [2, 7, 2, 7, 6, 3]
    assert counts(read(text, rows="sum", absent="missing")) == [7, 2, 7, 3]
    parts = {"a": {"x": 1, "y": 2}, "b": {"x": 4, "y": 3}}
    parts["ab"] = {"x": 5, "y": 5}
    text = "day,place,age,n\n" + "".join(
        f"{day},{place},{age},{day * n}\n"
        for day in range(1, 5)
        for place, ages in parts.items()
        for age, n in (ages | {"xy": sum(ages.values())}).items()
    )
    for where, label in (({}, "place = 'ab'"), ({"place": ["a", "b"]}, "age = 'xy'")):
        with pytest.raises(EpiflowError, match=f"{label}.* count everyone twice"):
            read(text, rows="sum", where=where)
    assert counts(read(text, rows="sum", where={"place": ["a", "b"], "age": "xy"})) == [
        10,
        20,
        30,
        40,
    ]


def test_a_row_with_several_dates_is_no_header(read):
    rows = (f"2024-01-{d:02},2024-01-{d + 6:02},2024-03-01,{d}" for d in (1, 8, 15))
    text = "\n".join(["start,end,published,n", *rows])
    assert spans(read(text, date="end"))[0] == (date(2024, 1, 1), date(2024, 1, 7), 1)
    assert "`dated: start`" in read(text, date="start").doubts[0]


def test_the_plan_shows_what_was_read_and_every_doubt(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.csv").write_text(column("month", *(f"2023-{m:02}" for m in range(1, 10))))
    (tmp_path / "f.yaml").write_text(
        "fits: {f: {model: sir, data: {path: c.csv, until: 2023-08}, estimate: {beta: [0.1, 1]},\n"
        "  match: {infection: {column: n, as: incidence}}}}"
    )
    assert main(["plan", "--configfile", "f.yaml"]) == 0
    shown = capsys.readouterr().out
    assert "n: 8 reports of 28 to 31 days, from 2023-01 to 2023-08; 36 in all" in shown
    assert "left out: n outside `origin`, `since` and `until`: 1" in shown
    assert "Doubt: n: these new cases never fall" in shown
    assert "`cumulative: true`" in shown


def test_spans_come_from_the_rows_that_are_kept_and_must_not_overlap(read):
    text = "a,b,kind,n\n2020-11-01,2020-11-30,m,1\n2020-12-01,2020-12-31,m,2\n"
    text += "2020-01-01,2020-12-31,y,9"
    found = spans(read(text, date=["a", "b"], where={"kind": "m"}))
    assert found[1] == (date(2020, 12, 1), date(2020, 12, 31), 2)
    with pytest.raises(EpiflowError, match=r"overlaps .* `where`"):
        read(text, date=["a", "b"])


def test_weeks_down_and_years_across_with_a_week_53_that_is_only_filler(read):
    text = "week,2019,2020,2021\n1,1,4,7\n52,2,5,8\n53,0,6,\nTotal,3,15,15"
    found = spans(read(text, "value", date="week"))
    assert [n for _, _, n in found] == [1, 2, 4, 5, 6, 7, 8]
    assert found[4][:2] == (date(2020, 12, 28), date(2021, 1, 3))


def test_a_total_that_holds_cases_of_unknown_place_is_doubted(read):
    places = {"north": 40, "south": 50, "nation": 97}
    rows = "".join(f"{day},{x},{n * (9 - day)}\n" for day in range(1, 6) for x, n in places.items())
    assert "place = 'nation'" in read("day,place,n\n" + rows, rows="sum").doubts[0]
