"""Reading an SBML file, and refusing by name what a model file cannot say."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import libsbml

from epiflow.errors import EpiflowError
from epiflow.formats.yaml_file import unicode_encoding

_MOST_BYTES = 50_000_000
# These only say how to draw or group a model's parts.
_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")


def read_document(path: Path) -> Any:
    if path.stat().st_size > _MOST_BYTES:
        raise EpiflowError(f"the file exceeds the limit of {_MOST_BYTES:,} bytes; cut it down")
    data = path.read_bytes()
    text = data.decode(unicode_encoding(data), errors="replace").lstrip()
    if "<!ENTITY" in text:
        raise EpiflowError("XML entities are not supported; write them out")
    # The text is UTF-8 by now, whatever its first line says.
    text = re.sub(r"\A(<\?xml[^>]*>)?", '<?xml version="1.0" encoding="UTF-8"?>', text)
    document = libsbml.readSBMLFromString(text.replace("\0", ""))
    if package := _needed_package(document):
        raise EpiflowError(f"the SBML package {package} is not supported; export a plain model")
    for error in map(document.getError, range(document.getNumErrors())):
        # A missing attribute or a bad annotation leaves the mathematics whole. These do not.
        is_mathematics = error.getCategory() == libsbml.LIBSBML_CAT_MATHML_CONSISTENCY
        is_unread = error.isXML() or error.getErrorId() in (
            libsbml.UnrecognizedElement,
            libsbml.NotSchemaConformant,
        )
        if error.isFatal() or (error.isError() and (is_mathematics or is_unread)):
            raise EpiflowError(
                f"line {error.getLine()} is not valid SBML ({error.getShortMessage()}); mend it, "
                "or export the model again"
            )
    if document.getModel() is None:
        raise EpiflowError("this file holds no SBML model; check that it is the right one")
    if document.getLevel() < 2:
        raise EpiflowError("SBML Level 1 is not supported; export the model as Level 2 or 3")
    if found := list(_unsupported(document.getModel())):
        raise EpiflowError(f"epiflow cannot honour {'; '.join(found[:8])}; write the model without")
    return document


def _needed_package(document: Any) -> str:
    spaces = document.getNamespaces()
    for uri in map(spaces.getURI, range(spaces.getNumNamespaces() if spaces else 0)):
        found = re.fullmatch(r"http://www.sbml.org/sbml/level3/version\d/(\w+)/version\d+", uri)
        if found and found[1] not in _HARMLESS_PACKAGES:
            return found[1]
    return ""


def _unsupported(model: Any) -> Iterator[str]:
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        yield "an algebraicRule"
    if model.getNumConstraints():
        yield "a constraint"
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            yield f"the fast reaction {reaction.getId()}"
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            yield f"the reaction {reaction.getId()}, which has no kineticLaw"
    for event in model.getListOfEvents():
        name = f"the event {event.getId()}".strip()
        delay = event.getDelay().getMath() if event.isSetDelay() else None
        if delay is not None and not (delay.isNumber() and delay.getValue() == 0):
            yield f"the delay of {name}"
        if event.isSetPriority() and model.getNumEvents() > 1:
            yield f"the priority of {name}"
