"""An array of numbers within JSON: exact, and far quicker than a list."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np

from epiflow.arrays import Array


def encoded(array: Array) -> dict[str, Any]:
    content = np.ascontiguousarray(array, "<f8").tobytes()
    return {"shape": array.shape, "bytes": base64.b64encode(content).decode()}


def decoded(entry: Mapping[str, Any]) -> Array:
    return np.frombuffer(base64.b64decode(entry["bytes"]), "<f8").reshape(entry["shape"])
