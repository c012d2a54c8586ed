"""The names of units, as files spell them."""

_SYMBOLS = {
    "angstrom": "Å", "å": "Å", "nanometer": "nm", "nanometre": "nm", "micrometer": "µm", "micrometre": "µm",
    "micron": "µm", "um": "µm", "μm": "µm", "\\u00b5m": "µm", "millimeter": "mm", "centimeter": "cm",
    "meter": "m", "metre": "m", "kilometer": "km", "feet": "ft", "foot": "ft", "us feet": "ft",
    "us survey foot": "ft", "second": "s", "sec": "s", "msec": "ms", "millisecond": "ms", "usec": "µs",
    "microsecond": "µs", "minute": "min", "hour": "h", "hr": "h", "degree": "degree",
    "degrees_north": "degree", "degrees_east": "degree",
}  # fmt: skip
_NO_UNIT = ("", "unknown", "pixel", "pixels", "px", "none", "_none_", "<undefined>", "1")


def unit_symbol(name: str | None) -> str | None:
    name = (name or "").strip()
    lower = name.lower()
    if lower in _NO_UNIT:
        return None
    if lower in _SYMBOLS.values():
        return lower
    return _SYMBOLS.get(lower, _SYMBOLS.get(lower.removesuffix("s"), name))
