"""Values as strict JSON, for the store and for --json."""

import datetime as dt
import json
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any


def jsonable(value: Any) -> Any:
    """Strict JSON: NaN and infinities become null, dates ISO text."""
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dt.date | dt.time):
        return None if value != value else value.isoformat()  # pandas' NaT is unequal to itself
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    return str(value)


def strict_json(value: Any) -> str:
    return json.dumps(jsonable(value), allow_nan=False)
