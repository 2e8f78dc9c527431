"""The commands of the systemd units in deploy/, pointed at a test's folder and ports."""

import configparser
import sys
from pathlib import Path

from pv_pipeline_tests.support import ROOT


def command(name, data, address):
    """`address` takes the place of the unit's last argument: its port, or its broker."""
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string((ROOT / "deploy" / f"pv-pipeline-{name}.service").read_text())
    assert unit["Service"]["Restart"] == "always"
    program, *arguments, _ = unit["Service"]["ExecStart"].split()
    arguments = [str(data.root) if one == unit["Unit"]["RequiresMountsFor"] else one for one in arguments]
    return [str(Path(sys.executable).with_name(Path(program).name)), *arguments, str(address)]
