"""What each key of a schema means. Pydantic can find this too, but does so at every import."""

import ast
import functools
import inspect
import textwrap
from itertools import pairwise


@functools.cache
def attribute_docstrings(cls: type) -> dict[str, str]:
    """The string below each annotated attribute, inherited ones included."""
    found: dict[str, str] = {}
    if not cls.__module__.startswith("epiflow."):
        return found
    for base in cls.__bases__:
        found |= attribute_docstrings(base)
    [definition] = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    assert isinstance(definition, ast.ClassDef)
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found
