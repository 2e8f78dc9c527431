"""A simulated roof's days, and a way to run many small sites at once."""

from datetime import datetime, timedelta

import numpy as np

from pv_pipeline_tests.support import table

FIRST_DAY = "2024-04-13"


def sun(step_min=15, days=2, noon=12.0, peak=5.0):
    """The kW of a clear day, each a little less than the one before."""
    hours = np.arange(days * 1440 // step_min) * step_min / 60
    return (peak * 0.9 ** (hours // 24) * np.maximum(np.cos(np.pi * (hours % 24 - noon) / 12), 0)).round(3)


def load(step_min=15, days=2):
    return np.random.default_rng(1).uniform(0.3, 1.2, days * 1440 // step_min).round(3)


def kwh(kw, step_min=15):
    """Each day's energy."""
    return (np.maximum(kw, 0).reshape(-1, 1440 // step_min).sum(axis=1) * step_min / 60).tolist()


def csv(columns, step_min=15, start=FIRST_DAY, time="Time"):
    return table(start, step_min, time=time, **{n: np.round(v, 6).tolist() for n, v in columns.items()})


def stamps(step_min=15, days=2):
    first = datetime.fromisoformat(FIRST_DAY)
    return [first + timedelta(minutes=step_min * n) for n in range(days * 1440 // step_min)]


def fleet(data, sites, keys='timezone = "Europe/Rome"\ndc_capacity_kw = 6\n'):
    """Land each site's file, or its dict of files, in which "toml" holds more keys of the site."""
    toml = ""
    for site, files in sites.items():
        files = dict(files) if isinstance(files, dict) else {"a.csv": files}
        toml += f"[sites.{site}]\n{keys}{files.pop('toml', '')}\n"
        for name, content in files.items():
            data.land(f"{site}/{name}", content)
    return data.sites(toml)


def daily(data, site, columns="ac_energy_kwh", mart="site_daily"):
    rows = data.rows(f"SELECT {columns} FROM marts.{mart} WHERE site_id = '{site}' ORDER BY local_date")
    return rows if "," in columns else [row[0] for row in rows]
