import pytest

from epiflow import EpiflowError
from epiflow.formats.yaml_file import parse_yaml, read_text

TEXT = "a:\n  τ: 1\n  b: [2, 3]\n"
DATA = {"a": {"τ": 1, "b": [2, 3]}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    (tmp_path / "f").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert parse_yaml(read_text(tmp_path / "f")) == DATA


def test_a_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "f").write_bytes("a: 1\nb: Università\n".encode("cp1252"))
    with pytest.raises(EpiflowError, match="f: line 2 is not UTF-8"):
        read_text(tmp_path / "f")


@pytest.mark.parametrize("indent", ["\t", "\u00a0\u00a0"])
def test_other_indentation(indent):
    assert parse_yaml(TEXT.replace("  ", indent)) == DATA


def test_scalars_mean_what_they_seem_to():
    data = parse_yaml("[1e-3, 1e6, 010, 1_000, no, on, 1:30, 2020-03-01, '1', TRUE, ~, −2]")
    assert data == [0.001, 1e6, 10, 1000, "no", "on", "1:30", "2020-03-01", "1", True, None, -2]


def test_merge_keys():
    assert parse_yaml("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")["b"] == {"x": 1, "y": 3}


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 10)}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' appears twice"),
        ("a: [1, 2\nb: 3", "line 2 is not valid YAML"),
        ("a:\n  b:\n\tc: 1", "tabs and spaces"),
        ("a:\n  b:\n\tc: 1\n    d: 2", "the tab on line 3"),
        ("a: &a [*a]", "limit"),
        (BOMB, "limit of 1,000,000 values"),
        ("[" * 5000, "YAML"),
    ],
    ids=lambda text: text[:10],
)
def test_faults(text, message):
    with pytest.raises(EpiflowError, match=message):
        parse_yaml(text)
