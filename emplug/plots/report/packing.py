"""Put arrays and plain values into a page. assets/unpack.js reads them back."""

import base64
import json
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np


def to_script(content: Mapping[str, Any]) -> str:
    """Return JSON that is safe inside a script element. Arrays are compressed, and other NaNs become null."""
    return json.dumps(_plain(content), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _packed(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _packed(array: np.ndarray) -> dict[str, str]:
    kind = "u1" if array.dtype == np.uint8 else "f4" if array.dtype.kind == "f" else "i4"
    with np.errstate(over="ignore"):
        numbers = np.ascontiguousarray(array, f"<{kind}").ravel()
    # All the first bytes, then all the second bytes: exponents and high bytes repeat, and so compress.
    planes = numbers.view(np.uint8).reshape(-1, numbers.itemsize).T.tobytes()
    return {"packed": kind, "bytes": base64.b64encode(zlib.compress(planes, 4)).decode()}
