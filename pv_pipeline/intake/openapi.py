"""The routes' OpenAPI description. They read their bodies themselves, so the framework cannot derive it."""

from typing import Any

_SAMPLE = {
    "time_local": "20240601T120000.000+0700",
    "pv": {"volts": [72.4, 71.9], "amps": [8.1, 8.3]},
    "batt": {"volts": 53.2, "amps": 14.5},
    "load": {"volts": [53.2, 53.2], "amps": [1.9, 5.4]},
}
_GRID = {"grid": {"volts": [229.0], "amps": [0.4], "pf": [0.95]}}
_TEXT = {"type": "string"}
_DETAIL = {"type": "object", "properties": {"message": _TEXT, "target": _TEXT}}
_REPLY = {
    "type": "object",
    "properties": {"status": _TEXT, "message": _TEXT, "details": {"type": "array", "items": _DETAIL}},
}


def operation(kind: str, statuses: dict[int, str]) -> dict[str, Any]:
    item = {
        kind: {"id": "example-01"},
        "status": {"code": "0001"},
        "data": [_SAMPLE | (_GRID if kind == "inverter" else {})],
    }
    schema = {
        "type": "object",
        "required": ["datasets"],
        "properties": {"datasets": {"type": "array", "items": {"type": "object"}}},
    }
    return {
        "parameters": [{"name": "x-api-key", "in": "header", "required": True, "schema": _TEXT}],
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": schema, "example": {"datasets": [item]}}},
        },
        "responses": {
            str(status): {"description": phrase, "content": {"application/json": {"schema": _REPLY}}}
            for status, phrase in statuses.items()
        },
    }
