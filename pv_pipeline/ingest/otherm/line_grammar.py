"""Parses InfluxDB's line protocol, one line at a time."""

import math
import re

SERIES = r"(?:[^ \\]|\\.)+"
NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_KEY = r"(?:[^ ,=\\]|\\.)+"
_FIELD = rf'({_KEY})=("(?:[^"\\]|\\.)*"|[^ ,"]+)'
_LINE = re.compile(rf"({SERIES}) +({_FIELD}(?:,{_FIELD})*)(?: +(\S+))?")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), 1.0) | dict.fromkeys(
    ("f", "F", "false", "False", "FALSE"), 0.0
)


def unescape(text: str) -> str:
    """Remove the backslashes that escape spaces, commas, equals signs and backslashes."""
    return re.sub(r"\\([ ,=\\])", r"\1", text)


def parse_series(series: str) -> tuple[str, dict[str, str]]:
    """Split `measurement,tag=value` into the measurement and its tags, or raise `ValueError`."""
    if not re.fullmatch(rf"(?:[^ ,\\]|\\.)+(?:,{_KEY}={_KEY})*", series):
        raise ValueError("its tags are not key=value pairs")
    measurement, *tags = re.findall(r"(?:[^,\\]|\\.)+", series)
    pairs = (re.findall(_KEY, tag) for tag in tags)
    return unescape(measurement), {unescape(key): unescape(value) for key, value in pairs}


def parse_line(line: str) -> tuple[str, list[tuple[str, float | None]], int]:
    """Return a line's series as written, its fields and its timestamp, or raise `ValueError`.

    A field that holds words has the value None. The timestamp is in whatever unit the line uses.
    """
    found = _LINE.fullmatch(line.strip())
    if not found:
        raise ValueError("it is not `measurement,tag=value field=value timestamp`")
    stamp = found.groups()[-1]
    if stamp is None:
        raise ValueError("it has no timestamp")
    if not re.fullmatch(r"-?[0-9]{1,19}", stamp) or abs(int(stamp)) >= 2**63:
        raise ValueError("its timestamp is not a whole number of seconds, ms, µs or ns")
    return (
        found[1],
        [(unescape(key), _value(key, text)) for key, text in re.findall(_FIELD, found[2])],
        int(stamp),
    )


def _value(key: str, text: str) -> float | None:
    if text.startswith('"'):
        return float(text[1:-1]) if re.fullmatch(NUMBER, text[1:-1], re.ASCII) else None
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    if re.fullmatch(r"-?\d+i|\d+u", text, re.ASCII):
        return float(text[:-1])
    if re.fullmatch(NUMBER, text, re.ASCII):
        return float(text)
    if text.lower() in ("nan", "inf", "-inf", "+inf"):
        return math.nan
    raise ValueError(f"the value of {key} is not a number, a boolean or a quoted string")
