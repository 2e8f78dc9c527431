"""Plotly figures, as plain data. Each takes the columns of one query in `pages`."""

import html
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from typing import Any

SUN, BLUE, GREEN, RED, GREY, INK = "#e09f1f", "#2a6f97", "#3f8f5b", "#c0392b", "#8a939b", "#1d262d"
_LONGEST_IN_BARS = 200  # days

Columns = dict[str, list[Any]]
Figure = dict[str, Any]
Draw = Callable[[Columns], Figure]


def _label(name: object) -> str:
    """Plotly reads some tags in a label."""
    return html.escape(str(name)[:40], quote=False)


def _figure(
    traces: list[Figure], unit: str, x: Figure | None = None, y: Figure | None = None, **layout: Any
) -> Figure:
    return {
        "data": [one for one in traces if any(value is not None for value in one["y"])],
        "layout": {
            "xaxis": {"automargin": True, "showgrid": False} | (x or {}),
            "yaxis": {"automargin": True, "title": {"text": unit}, "hoverformat": ",.4~r"} | (y or {}),
            **layout,
        },
    }


def _every_day(days: list[date]) -> list[date]:
    first = min(days)
    return [first + timedelta(n) for n in range((max(days) - first).days + 1)]


def _by_day(rows: Columns, traces: list[Figure], unit: str, y: Figure | None = None, **layout: Any) -> Figure:
    """A day with no row is a gap."""
    days = rows["day"]
    every = _every_day(days)
    for one in traces:
        if "x" not in one:
            by_day = dict(zip(days, one["y"], strict=True))
            one["x"], one["y"] = every, [by_day.get(day) for day in every]
        if one["type"] == "bar" and len(every) > _LONGEST_IN_BARS and "barmode" not in layout:
            one["marker"]["line"] = {"width": 0.5, "color": one["marker"]["color"]}
    x = {"type": "date", "hoverformat": "%a %d %b %Y"} | ({"dtick": 86_400_000} if len(every) < 6 else {})
    return _figure(traces, unit, x, {"rangemode": "tozero"} | (y or {}), hovermode="x unified", **layout)


def _bars(name: str, values: list[Any], colour: str, sign: int = 1) -> Figure:
    values = [None if one is None else sign * one for one in values]
    return {"type": "bar", "name": name, "y": values, "marker": {"color": colour}}


def _dots(name: str, values: list[Any], colour: str | None, **more: Any) -> Figure:
    marker = {"color": colour, "size": 6 if len(values) < _LONGEST_IN_BARS else 3}
    return {"type": "scatter", "mode": "markers", "name": name, "y": values, "marker": marker} | more


def _right(unit: str) -> Figure:
    return {
        "overlaying": "y",
        "tickmode": "auto",
        "side": "right",
        "automargin": True,
        "showgrid": False,
        "title": {"text": unit},
    }


def energy(rows: Columns) -> Figure:
    return _by_day(
        rows, [_bars("Measured", rows["kwh"], SUN), _dots("Expected", rows["expected"], INK)], "kWh"
    )


def ratios(rows: Columns) -> Figure:
    colours = {"Performance index": INK, "Performance ratio": BLUE, "Modelled ratio": GREY}
    return _by_day(rows, [_dots(name, rows[name], colour) for name, colour in colours.items()], "")


def power_curve(rows: Columns) -> Figure:
    dots = _dots("", rows["kw"], BLUE, x=rows["poa"], opacity=0.5, hovertemplate="%{x:.0f} W/m², %{y} kW")
    return _figure([dots], "kW", {"title": {"text": "Plane-of-array irradiance [W/m²]"}}, showlegend=False)


def heat_map(rows: Columns) -> Figure:
    days, step = rows["day"], rows["step"][0]
    every = _every_day(days)
    kw = dict(zip(zip(days, rows["minute"], strict=True), rows["kw"], strict=True))
    minutes = range(0, 1440, step)
    trace = {
        "type": "heatmap",
        "x": every,
        "y": [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes],
        "z": [[kw.get((day, minute)) for day in every] for minute in minutes],
        "colorscale": [[0, "#14123a"], [0.35, "#8d2a6b"], [0.7, "#ee7b22"], [1, "#fbf5a0"]],
        "colorbar": {"title": {"text": "kW"}, "thickness": 10},
        "hovertemplate": "%{x|%d %b %Y} %{y}: %{z} kW<extra></extra>",
        "hoverongaps": False,
    }
    y = {"type": "category", "dtick": 360 // step, "showgrid": False}
    return _figure([trace], "Local time", {"type": "date"}, y, plot_bgcolor="#dfe3e6", showlegend=False)


def waterfall(rows: Columns) -> Figure:
    (first, start), *losses, (last, _) = ((name, own[0]) for name, own in rows.items() if own[0] is not None)
    steps = [(name, -kwh) for name, kwh in losses if abs(kwh) > 1e-6]
    trace = {
        "type": "waterfall",
        "x": [first, *(name for name, _ in steps), last],
        "y": [start, *(kwh for _, kwh in steps), 0],
        "measure": ["absolute", *["relative"] * len(steps), "total"],
        "text": [
            f"{start:,.0f}",
            *(f"{kwh:+,.{int(abs(kwh) < 10)}f}" for _, kwh in steps),
            f"{rows[last][0]:,.0f}",
        ],
        "textposition": "outside",
        "cliponaxis": False,
        "hovertemplate": "%{x}: %{text} kWh<extra></extra>",
        "decreasing": {"marker": {"color": RED}},
        "increasing": {"marker": {"color": GREEN}},
        "totals": {"marker": {"color": SUN}},
        "connector": {"line": {"color": GREY, "width": 1}},
    }
    return _figure([trace], "kWh", showlegend=False)


def completeness(rows: Columns) -> Figure:
    bars = _bars("Completeness", rows["share"], GREEN)
    return _by_day(
        rows, [bars], "", {"tickformat": ".0%", "hoverformat": ".1%", "range": [0, 1]}, showlegend=False
    )


def balance(rows: Columns) -> Figure:
    """What came in stands above the line, and what went out below it."""
    flows = (
        ("PV", SUN, 1),
        ("From grid", GREY, 1),
        ("From battery", RED, 1),
        ("Load", BLUE, -1),
        ("To grid", INK, -1),
        ("To battery", GREEN, -1),
    )
    bars = [_bars(name, rows[name], colour, sign) for name, colour, sign in flows if any(rows[name])]
    return _by_day(rows, bars, "kWh", barmode="relative")


def battery(rows: Columns) -> Figure:
    traces = [
        _bars("Charge", rows["charge"], GREEN),
        _bars("Discharge", rows["discharge"], RED, -1),
        _dots("Lowest voltage", rows["volts"], INK, yaxis="y2"),
    ]
    return _by_day(rows, traces, "kWh", barmode="relative", yaxis2=_right("V"))


def signature(rows: Columns) -> Figure:
    dots = _dots("", rows["kwh"], BLUE, x=rows["outdoor_c"], hovertemplate="%{x:.1f} °C, %{y} kWh")
    x = {"title": {"text": "Mean outdoor temperature [°C]"}}
    return _figure([dots], "Electricity [kWh a day]", x, {"rangemode": "tozero"}, showlegend=False)


def _pumps(rows: Columns, column: str, word: str = "") -> Iterator[Figure]:
    for pump in sorted(set(rows["pump"])):
        own = {
            name: [v for v, p in zip(values, rows["pump"], strict=True) if p == pump]
            for name, values in rows.items()
        }
        error = {"error_y": {"array": own["error"], "thickness": 1}} if column == "heating" else {}
        yield _dots(f"Pump {_label(pump)} {word}", own[column], None, x=own["day"], **error)


def _services(rows: Columns) -> list[Figure]:
    days = {day for day, is_serviced in zip(rows["day"], rows["serviced"], strict=True) if is_serviced}
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "dash": "dash"}}
    return [line | {"x0": day, "x1": day, "label": {"text": "Service"}} for day in sorted(days)]


def loop(rows: Columns) -> Figure:
    return _by_day(rows, [*_pumps(rows, "loop_c")], "°C", {"rangemode": "normal"}, shapes=_services(rows))


def cop(rows: Columns) -> Figure:
    traces = [*_pumps(rows, "heating", "heating"), *_pumps(rows, "cooling", "cooling")]
    return _by_day(rows, traces, "COP", shapes=_services(rows))
