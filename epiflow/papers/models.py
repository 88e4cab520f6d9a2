"""Finding a model by its built-in name or its path."""

import importlib.util
import re
from collections.abc import Sequence
from pathlib import Path

from epiflow.errors import EpiflowError, unknown
from epiflow.files import find_file
from epiflow.formats.yaml_file import read_text
from epiflow.model.definition import Model

BUILT_IN = dict(sorted((path.stem, path) for path in Path(__file__).parent.glob("*/*.yaml")))


def load_model(reference: str, folders: Sequence[Path] = (Path(),)) -> Model:
    """A built-in model, or the file at `reference` in any of `folders`."""
    if reference in BUILT_IN:
        return Model.from_text(read_text(BUILT_IN[reference]), f"built-in model {reference}")
    if re.fullmatch(r"[\w -]{1,80}", reference) and not any(
        (x / reference).is_file() for x in folders
    ):
        raise EpiflowError(unknown("model", reference, BUILT_IN) + " (or give a model file's path)")
    path = find_file(reference, folders, "model file")
    if is_sbml(path):
        return load_sbml(path)
    return Model.load(read_text(path), str(path), [path.parent, *folders])


def load_sbml(path: Path) -> Model:
    """Its `text` is a model file, so that jobs need no libSBML."""
    if not importlib.util.find_spec("libsbml"):
        raise EpiflowError(
            "reading SBML needs python-libsbml; run `pip install python-libsbml`, or install "
            "epiflow with its extra, as `epiflow[sbml]`",
            source=str(path),
        )
    from epiflow.sbml.conversion import converted

    return Model.from_text(converted(path), str(path))


def is_sbml(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(2000).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return path.suffix.lower() in (".xml", ".sbml") or start.startswith((b"<?xml", b"<sbml"))
