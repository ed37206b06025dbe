"""The charts and the charting library in a form that keeps the page small. assets/page.js unpacks them."""

import base64
import gzip
import hashlib
import json
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from warehouse.report.blocks import Chart


class Figures:
    """The page's charts as one JSON document. A series that several charts share is stored once."""

    def __init__(self) -> None:
        self._charts: list[dict[str, Any]] = []
        self._series: dict[bytes, int] = {}

    def add(self, chart: Chart) -> int:
        self._charts.append({"traces": chart.traces, "layout": chart.layout})
        return len(self._charts) - 1

    def as_json(self) -> str:
        """Safe inside a script element, since it holds no "<"."""
        charts = json.dumps(self._charts, default=self._reference, separators=(",", ":"), allow_nan=False)
        series = json.dumps([_base64(packed) for packed in self._series])
        return f'{{"charts":{charts},"series":{series}}}'.replace("<", "\\u003c")

    def _reference(self, values: np.ndarray) -> dict[str, int]:
        is_dates = values.dtype.kind == "M"
        numbers = values.astype("datetime64[D]").astype(np.int64) if is_dates else values
        # Seven digits are more than a chart shows, and hold any count of days exactly.
        place = self._series.setdefault(numbers.astype("<f4").tobytes(), len(self._series))
        return {"$days" if is_dates else "$numbers": place}


@cache
def library() -> tuple[str, str]:
    """plotly.js, gzipped to a third of its size and in Base64, and the `fingerprint` of its source."""
    source = (resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    return _base64(gzip.compress(source, compresslevel=4, mtime=0)), fingerprint(source)


def fingerprint(script: bytes) -> str:
    """How a content security policy names a script that may run."""
    return f"'sha256-{_base64(hashlib.sha256(script).digest())}'"


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
