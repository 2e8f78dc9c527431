"""Lines for `sites.toml`, and adding them to it without touching what is there."""

import copy
import re
import tomllib
from collections.abc import Sequence
from typing import Any, NamedTuple

import tomlkit

from pv_pipeline.base import text
from pv_pipeline.base.errors import UsageError
from pv_pipeline.settings.sites_toml import Site, SitesFile


class Line(NamedTuple):
    """A setting of a site, and why it is right."""

    key: str  # of the site; or a channel's name
    value: Any
    evidence: str
    is_channel: bool = False

    def __str__(self) -> str:
        return f"{text.toml_key(self.key)} = {_written(self.value)}"


class Question(NamedTuple):
    """What the data cannot settle. `choices` are its answers, if few, by what a person would type."""

    blank: Line  # with "?" for its value, and the question for its evidence
    choices: dict[str, list[Line]] = {}


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_written(one)}" for key, one in value.items()) + " }"
    return tomlkit.item(value).as_string()


def _item(value: Any) -> Any:
    return tomlkit.value(_written(value))


def _laid_under(site: dict[str, Any], lines: Sequence[Line]) -> dict[str, Any]:
    site = copy.deepcopy(site)
    for line in lines:
        if line.is_channel:
            channels = site.setdefault("channels", {})
            channels[line.key] = line.value | channels.get(line.key, {})
        elif line.key == "sources":
            site.setdefault("sources", []).append(line.value)
        else:
            site.setdefault(line.key, line.value)
    return site


class Draft:
    """A `sites.toml` and what is to be added to it."""

    def __init__(self, source: str) -> None:
        self._source, self._sites = source, tomllib.loads(source).get("sites", {})

    def site(self, site_id: str, lines: Sequence[Line]) -> Site:
        """Give a site's settings with more lines. The user's own win."""
        given = {"sites": {site_id: _laid_under(self._sites.get(site_id, {}), lines)}}
        return next(iter(SitesFile.model_validate(given).sites.values()))

    def add(self, site_id: str, lines: Sequence[Line]) -> None:
        wanted = _laid_under(self._sites.get(site_id, {}), lines)
        if not lines or wanted == self._sites.get(site_id):
            return
        document = tomlkit.parse(self._source)
        site = document.setdefault("sites", tomlkit.table(is_super_table=True)).setdefault(
            site_id, tomlkit.table()
        )
        for line in lines:
            _write(site, line)
        self._sites[site_id], self._source = wanted, document.as_string()
        try:
            is_right = tomllib.loads(self._source) == {"sites": self._sites}
        except tomllib.TOMLDecodeError:
            is_right = False
        if not is_right:
            raise UsageError(
                f"sites.toml is in a form that lines cannot be added to. Write its site {site_id} as a "
                f"section of its own, [sites.{text.toml_key(site_id)}], and run init again."
            )

    def leave_open(self, site_id: str, lines: Sequence[Line]) -> None:
        """Add lines as comments, under their section if there is one. Each is added only once."""
        section = f"sites.{text.toml_key(site_id)}"
        for line in lines:
            header = self._header(f"{section}.channels") if line.is_channel else None
            prefix = "channels." if line.is_channel and not header else ""
            comment = f"# {prefix}{line}  # {text.printable(line.evidence)}\n"
            if not (header := header or self._header(section)):
                self._source = f"{self._source.rstrip()}\n\n# [{section}]\n".lstrip()
                header = self._header(section)
            assert header
            following = re.search(r"(?m)^(?:# )?\[|\Z", self._source[header.end() :])
            block = self._source[header.end() :][: following.start() if following else None]
            if f"{line}  #" not in block:
                end = header.end() + len(block.rstrip())
                self._source = f"{self._source[:end]}\n{comment}{self._source[end + 1 :]}"

    def _header(self, section: str) -> re.Match[str] | None:
        name = r" *\. *".join(
            f"[\"']?{re.escape(key)}[\"']?" for key in re.findall(r'"(?:[^"\\]|\\.)*"|[^.]+', section)
        )
        return re.search(rf"(?m)^\[{name}\].*", self._source) or re.search(
            rf"(?m)^# \[{name}\].*", self._source
        )

    @property
    def source(self) -> str:
        return self._source


def _write(site: Any, line: Line) -> None:
    is_inline = isinstance(site, tomlkit.items.InlineTable)
    if line.key == "sources" and not line.is_channel:
        sources = site.setdefault("sources", tomlkit.array() if is_inline else tomlkit.aot())
        is_list = isinstance(sources, tomlkit.items.Array)
        sources.append(_item(line.value) if is_list else tomlkit.item(line.value).comment(line.evidence))
        return
    table = (
        site.setdefault("channels", tomlkit.inline_table() if is_inline else tomlkit.table())
        if line.is_channel
        else site
    )
    if line.key not in table:
        table[line.key] = _item(line.value)
        if not isinstance(table, tomlkit.items.InlineTable):
            table[line.key].comment(text.printable(line.evidence))
            table[line.key].trivia.comment_ws = "  "
    elif line.is_channel:
        for key, value in line.value.items():
            table[line.key].setdefault(key, value)
