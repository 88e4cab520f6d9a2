"""Plain HTML pages, which the report can show. Whatever goes in is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from epiflow.files import atomic

_STYLE = """
body { font: 14px/1.5 sans-serif; margin: 2em; color: #222; background: white }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 0.7em; border-bottom: 1px solid #ddd; text-align: left }
th { position: sticky; top: 0; background: #eee }
pre { background: #f5f5f5; padding: 1em; white-space: pre-wrap }
"""


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(element("th", cell) for cell in header)]
    lines += ["".join(element("td", cell) for cell in row) for row in rows]
    return "<table>\n" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def write_page(path: Path, title: str, parts: Iterable[str]) -> None:
    head = (
        f'<!DOCTYPE html>\n<meta charset="utf-8">{element("title", title)}<style>{_STYLE}</style>'
    )
    with atomic(path) as scratch:
        scratch.write_text("\n".join([head, element("h1", title), *parts]), encoding="utf-8")
