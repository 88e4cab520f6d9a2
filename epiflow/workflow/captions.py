"""Text for Snakemake's report, which reads captions as reStructuredText."""

import json
import re
from contextlib import suppress
from pathlib import Path

from epiflow.figures.catalogue import CAPTIONS_FILE
from epiflow.formats.netcdf import cube_attributes, remarks


def literal(text: str) -> str:
    """Users' text stays text."""
    return re.sub(r"([^\w\s]|_)", r"\\\1", " ".join(text.split()))


class Captions(dict[str, str]):
    def __repr__(self) -> str:
        """The report prints every parameter of a job beside each of its figures."""
        return "..."


def figure_captions(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        captions = json.loads((folder / CAPTIONS_FILE).read_text(encoding="ascii"))
        return Captions({name: literal(text) for name, text in captions.items()})
    return {}


def summary(path: Path) -> str:
    """The description, notes and warnings of a cube or a fit, as paragraphs."""
    attributes = cube_attributes(path)
    return "\n\n".join(map(literal, [attributes.get("description", ""), *remarks(attributes)]))
