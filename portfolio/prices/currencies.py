"""The units that prices are quoted in."""

# Case matters: GBp is pence and GBP is pounds.
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "GBx": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}


def major_currency(unit: str) -> str:
    return _HUNDREDTHS.get(unit, unit.upper())


def is_minor_unit(unit: str | None) -> bool:
    return unit in _HUNDREDTHS
