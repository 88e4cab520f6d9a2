"""Text for Snakemake's report, which reads captions as reStructuredText."""

import json
import re
from contextlib import suppress
from pathlib import Path

from epiflow.plot.catalogue import CAPTIONS_FILE
from epiflow.sweep.cube import cube_attributes


def literal(text: str) -> str:
    """Users' text stays text."""
    return re.sub(r"([^\w\s]|_)", r"\\\1", " ".join(text.split()))


def figure_captions(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        captions = json.loads((folder / CAPTIONS_FILE).read_text(encoding="ascii"))
        return {name: literal(text) for name, text in captions.items()}
    return {}


def remarks(path: Path) -> str:
    """The description, notes and warnings of a cube or a fit, as paragraphs."""
    attributes = cube_attributes(path)
    lines = [attributes.get("description", ""), *attributes.get("notes", "").splitlines()]
    lines += [f"Warning: {line}" for line in attributes.get("warnings", "").splitlines()]
    return "\n\n".join(map(literal, lines))
