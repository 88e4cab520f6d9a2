"""Reading YAML as people write and save it, without the surprises of YAML 1.1."""

import codecs
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from epiflow.errors import EpiflowError, located
from epiflow.formats.commas import TightList, as_one_number
from epiflow.formats.yaml_nodes import compose

MAX_BYTES = 2_000_000
MAX_VALUES = 1_000_000
MAX_DEPTH = 30

_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,300}")
_DECIMAL = re.compile(r"[-+]?(\.[0-9]+|[0-9][0-9_]*\.?[0-9]*)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INDENT = re.compile(r"^[ \t\u00a0]+", re.MULTILINE)
_NO_COLON = re.compile(r" *(\w[\w.+-]*)(?: *[=;] *|:(?=\S)|：| +|$)(?!:)(.*)")


def read_text(path: Path) -> str:
    """The text of a UTF-8 or UTF-16 file, with Unix line ends."""
    with located(source=str(path)):
        try:
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise EpiflowError(f"cannot read the file ({error.strerror}); check the path") from None
        if len(data) > MAX_BYTES:
            raise EpiflowError(f"the file exceeds the limit of {MAX_BYTES:,} bytes; split it")
        try:
            text = data.decode(unicode_encoding(data))
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise EpiflowError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def unicode_encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def scalar(text: str) -> Any:
    """The value of an unquoted word: 1e-3 is a number, 010 is ten, `no` and dates are text."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    digits = text.replace("−", "-")
    if _INTEGER.fullmatch(digits):
        return int(digits.replace("_", ""))
    if _DECIMAL.fullmatch(digits):
        return float(digits.replace("_", ""))
    return text


def parse_yaml(text: str) -> Any:
    """Plain data with text keys. Tabs may indent, as long as their width does not matter."""
    if "\t" not in text:
        return _load(text, tab_width=1)
    narrow, wide = _load(text, tab_width=2), _load(text, tab_width=8)
    if narrow != wide:
        raise EpiflowError("tabs and spaces are mixed in the indentation; indent with spaces")
    return narrow


def _cure(text: str) -> str:
    cure = "check the indentation and brackets, and put quotes around text that holds ': ' or ' #'"
    if found := re.search(r"[{,] *(?:\w+: *)?([^{}\n,:'\"]*\w\[[^]\n]*])", text):
        cure = f"inside {{...}}, put quotes around whatever holds a label: '{found[1]}'; or {cure}"
    if tab := re.search(r"^ *\t", text, re.MULTILINE):
        line = text.count("\n", 0, tab.start()) + 1
        cure = f"replace the tab on line {line} with spaces, or {cure}"
    return cure


def with_colon(line: str) -> str | None:
    """`beta: 0.3` for `beta 0.3`, `beta = 0.3` or `beta:0.3`."""
    found = _NO_COLON.fullmatch(line.partition(" #")[0].rstrip())
    if not found or re.search(r":( |$)", re.split(r"[\[{]", found[0])[0]):
        return None
    return f"{found[1]}: {found[2]}".rstrip()


def _missing_colon(text: str, error: yaml.MarkedYAMLError) -> str | None:
    """YAML notices only on a later line. The culprit is the one whose colon gets it further."""
    lines, noticed = text.split("\n"), error.problem_mark.line if error.problem_mark else 0
    filled = [i for i, x in enumerate(lines[: noticed + 1]) if x.partition("#")[0].strip()]
    for i in filled[-3:]:
        if not (mended := with_colon(lines[i])):
            continue
        indent = " " * (len(lines[i]) - len(lines[i].lstrip()))
        try:
            yaml.compose("\n".join([*lines[:i], indent + mended, *lines[i + 1 :]]), yaml.BaseLoader)
        except yaml.MarkedYAMLError as later:
            if not later.problem_mark or later.problem_mark.line <= noticed:
                continue
        except (yaml.YAMLError, RecursionError):
            continue
        return f"line {i + 1} lacks a colon, or the space after it; write `{mended[:80]}`"
    return None


def _is_tight(left: yaml.Node, right: yaml.Node) -> bool:
    """Whether only a comma stands between a digit of one and a digit of the other."""
    return (
        all(isinstance(x, yaml.ScalarNode) and not x.style for x in (left, right))
        and right.start_mark.index == left.end_mark.index + 1
        and left.value[-1:].isdecimal()
        and right.value[:1].isdecimal()
    )


def _runs(items: list[yaml.Node]) -> list[str]:
    runs: list[str] = []
    for i, item in enumerate(items):
        if i and _is_tight(items[i - 1], item):
            runs[-1] += f",{item.value}"
        else:
            runs.append(item.value if isinstance(item, yaml.ScalarNode) else "...")
    return runs


def _refuse_split_number(node: yaml.Node) -> None:
    """In {beta: 0,3}, YAML sees a key 3 without a value."""
    for i, ((key, value), (after, nothing)) in enumerate(pairwise(node.value)):
        if _is_tight(value, after) and nothing.value == "" and "(" not in value.value:
            typed = _runs([value, *(name for name, _ in node.value[i + 1 :])])[0]
            raise EpiflowError(
                f"line {key.start_mark.line + 1}: {typed} has a decimal comma or a thousands "
                f"comma, and inside {{...}} a comma ends the value; "
                f"write {key.value}: {as_one_number(typed)}"
            )


def _load(typed: str, tab_width: int) -> Any:
    text = _INDENT.sub(lambda m: m[0].replace("\u00a0", " ").expandtabs(tab_width), typed)
    text = text.replace("\t", " ").replace(":\u00a0", ": ")
    try:
        root = compose(text)
    except yaml.MarkedYAMLError as error:
        if problem := _missing_colon(text, error):
            raise EpiflowError(problem) from None
        mark = error.problem_mark or error.context_mark
        raise EpiflowError(
            f"line {mark.line + 1 if mark else 1} is not valid YAML ({error.problem}); "
            f"{_cure(typed)}"
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise EpiflowError("this is not YAML text; save it as plain UTF-8") from None
    return None if root is None else _Builder().build(root, depth=0)


class _Builder:
    """Turns YAML nodes into data, counting them so that aliases cannot multiply without end."""

    def __init__(self) -> None:
        self.values = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            raise EpiflowError(
                f"with its aliases written out, the file exceeds the limit of {MAX_VALUES:,} "
                f"values or {MAX_DEPTH} levels; simplify it"
            )
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            values, runs = [self.build(x, depth + 1) for x in node.value], _runs(node.value)
            return TightList(values, runs) if len(runs) < len(values) else values
        _refuse_split_number(node)
        return self._mapping(node, depth)

    def _mapping(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            line = key_node.start_mark.line + 1
            if not isinstance(key_node, yaml.ScalarNode):
                raise EpiflowError(f"line {line}: a key must be a plain name")
            key = key_node.value.strip()
            if key in own:
                raise EpiflowError(f"line {line}: the key {key!r} appears twice; remove one")
            own[key] = self.build(value_node, depth + 1)
        merged = own.pop("<<", [])
        inherited: dict[str, Any] = {}
        for parent in reversed(merged if isinstance(merged, list) else [merged]):
            if not isinstance(parent, dict):
                raise EpiflowError("`<<` must be followed by the alias of a mapping")
            inherited |= parent
        return inherited | own
