"""Charts as inline SVG. Each takes the rows of one query in `pages`."""

import io
import warnings
from collections.abc import Callable

import matplotlib
import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pv_pipeline.base import text

SUN, BLUE, GREEN, RED, GREY = "#e09f1f", "#2a6f97", "#3f8f5b", "#c0392b", "#8a939b"
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "pv-pipeline",
    "text.parse_math": False,  # a name with dollar signs stays text
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ec",
    "legend.frameon": False,
}
Draw = Callable[[Axes, pd.DataFrame], None]


def svg(draw: Draw, rows: pd.DataFrame) -> str:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the letters, from its own fonts
        figure = Figure(figsize=(5, 3), layout="constrained")
        draw(figure.subplots(), rows)
        out = io.StringIO()
        figure.savefig(
            out, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return out.getvalue()[out.getvalue().index("<svg") :]


def _by_day(axes: Axes, days: pd.Series) -> None:
    span = (days.max() - days.min()).days
    locator = mdates.DayLocator(interval=span // 6 + 1) if span < 30 else mdates.AutoDateLocator(maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        mdates.DateFormatter("%d %b") if span < 30 else mdates.ConciseDateFormatter(locator)
    )
    axes.set_xlim(mdates.date2num(days.min()) - 0.6, mdates.date2num(days.max()) + 0.6)


def _bars(axes: Axes, days: pd.Series, values: pd.Series, colour: str, label: str | None = None) -> None:
    if len(days) > 120:  # years of bars would be thousands of shapes
        every_day = pd.Series(values.to_numpy(), days).asfreq("D")
        axes.fill_between(every_day.index, every_day, step="mid", color=colour, linewidth=0, label=label)
    else:
        axes.bar(days, values, color=colour, label=label)
    _by_day(axes, days)


def _legend(axes: Axes, *others: Axes) -> None:
    handles = [handle for one in (axes, *others) for handle in one.get_legend_handles_labels()[0]]
    axes.legend(
        handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0, columnspacing=1
    )


def energy(axes: Axes, rows: pd.DataFrame) -> None:
    _bars(axes, rows["day"], rows["kwh"], SUN, "AC energy")
    axes.set_ylabel("kWh")
    if rows["ratio"].notna().any():
        right = axes.twinx()
        right.plot(
            rows["day"],
            rows["ratio"],
            "o",
            color=BLUE,
            markersize=4 if len(rows) < 120 else 1.5,
            label="Performance ratio",
        )
        right.set(ylim=(-0.02, max(1.05, 1.05 * rows["ratio"].quantile(0.98))), ylabel="Performance ratio")
        right.grid(False)
        _legend(axes, right)


def power_curve(axes: Axes, rows: pd.DataFrame) -> None:
    axes.scatter(rows["poa"], rows["kw"], s=5, color=BLUE, alpha=0.4, linewidths=0, rasterized=True)
    axes.set(xlabel="Plane-of-array irradiance [W/m²]", ylabel="AC power [kW]")


def heat_map(axes: Axes, rows: pd.DataFrame) -> None:
    grid = rows.pivot(index="hour", columns="day", values="kw").reindex(
        index=range(24), columns=pd.date_range(rows["day"].min(), rows["day"].max())
    )
    first, last = mdates.date2num(grid.columns[[0, -1]])
    colours = matplotlib.colormaps["inferno"].with_extremes(bad="#dfe3e6")
    image = axes.imshow(
        grid.to_numpy(float),
        colours,
        aspect="auto",
        origin="lower",
        extent=(first - 0.5, last + 0.5, 0, 24),
        interpolation="nearest",
    )
    axes.figure.colorbar(image, label="kW")
    axes.set(ylabel="Local hour", yticks=range(0, 25, 6))
    axes.grid(False)
    _by_day(axes, rows["day"])


def waterfall(axes: Axes, rows: pd.DataFrame) -> None:
    sums = rows.iloc[0].dropna()
    losses = sums.drop(["Nominal", "Measured"])
    levels = sums["Nominal"] - losses.cumsum()
    colours = [GREY, *(RED if loss > 0 else GREEN for loss in losses), SUN]
    bars = axes.bar(sums.index, sums, bottom=[0, *levels, 0], color=colours)
    labels = [
        f"{-value:+,.0f}" if name in losses and round(value) else f"{abs(value):,.0f}"
        for name, value in sums.items()
    ]
    axes.bar_label(bars, labels, fontsize=9)
    axes.set(ylabel="kWh", ylim=(0, 1.12 * max(sums["Nominal"], levels.max(), 1)))
    axes.tick_params("x", labelsize=9)


def inverters(axes: Axes, rows: pd.DataFrame) -> None:
    axes.figure.set_figheight(max(3, 0.7 + 0.19 * len(rows)))  # type: ignore[union-attr]
    bars = axes.barh(range(len(rows)), rows["kwh"], color=np.where(rows["peer_ratio"] < 0.97, RED, BLUE))
    axes.bar_label(
        bars, ["" if pd.isna(ratio) else f" {ratio:.2f}" for ratio in rows["peer_ratio"]], fontsize=9
    )
    axes.set_yticks(range(len(rows)), [text.printable(name)[:28] for name in rows["device_id"]], fontsize=9)
    axes.set(xlabel="kWh, and the ratio to its peers", ylim=(len(rows) - 0.5, -0.5), xmargin=0.12)
    axes.grid(False)


def completeness(axes: Axes, rows: pd.DataFrame) -> None:
    _bars(axes, rows["day"], 100 * rows["share"], GREEN)
    axes.set(ylabel="% of the day", ylim=(0, 102))


def _flows(axes: Axes, rows: pd.DataFrame, gains: dict[str, str], uses: dict[str, str]) -> None:
    for sign, columns in ((1, gains), (-1, uses)):
        known = [name for name in columns if rows[name].abs().sum() > 0]
        for count in range(len(known), 0, -1):  # stacked by drawing the larger sum first
            _bars(
                axes,
                rows["day"],
                sign * rows[known[:count]].sum(axis=1, min_count=1),
                columns[known[count - 1]],
                known[count - 1],
            )
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_ylabel("kWh")
    _legend(axes)


def balance(axes: Axes, rows: pd.DataFrame) -> None:
    axes.plot(rows["day"], rows["PV"] - rows["Load"], "o", color="black", markersize=3, label="PV − load")
    _flows(axes, rows, {"PV": SUN, "Grid": GREY}, {"Load": BLUE})


def battery(axes: Axes, rows: pd.DataFrame) -> None:
    _flows(axes, rows, {"Charge": GREEN}, {"Discharge": RED})
    right = axes.twinx()
    right.plot(rows["day"], rows["volts"], "o", color="black", markersize=3, label="Lowest voltage")
    right.set_ylabel("V")
    right.grid(False)
    _legend(axes, right)


def signature(axes: Axes, rows: pd.DataFrame) -> None:
    axes.scatter(rows["outdoor_c"], rows["kwh"], s=18, color=BLUE)
    axes.set(xlabel="Mean outdoor temperature [°C]", ylabel="Electricity [kWh a day]", ylim=(0, None))


def _pumps(axes: Axes, rows: pd.DataFrame, column: str, marker: str, label: str) -> None:
    for name, pump in rows.dropna(subset=column).groupby("pump"):
        error = pump["error"].fillna(0) if column == "heating" else None
        axes.errorbar(
            pump["day"],
            pump[column],
            error,
            fmt=marker,
            markersize=3.5,
            linewidth=0.8,
            label=f"Pump {text.printable(str(name))[:12]} {label}",
        )


def _with_service(axes: Axes, rows: pd.DataFrame) -> None:
    for number, day in enumerate(rows.loc[rows["serviced"], "day"].unique()):
        axes.axvline(day, color=GREY, linestyle="--", label=None if number else "Service")
    _by_day(axes, rows["day"])
    _legend(axes)


def loop(axes: Axes, rows: pd.DataFrame) -> None:
    _pumps(axes, rows, "loop_c", "o", "")
    axes.set_ylabel("From the ground loop [°C]")
    _with_service(axes, rows)


def cop(axes: Axes, rows: pd.DataFrame) -> None:
    _pumps(axes, rows, "heating", "o", "heating")
    _pumps(axes, rows, "cooling", "s", "cooling")
    axes.set(ylabel="COP", ylim=(0, None))
    _with_service(axes, rows)
