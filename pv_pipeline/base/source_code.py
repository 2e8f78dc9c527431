"""Digests of the project's own code, so that a change to a method redoes the tables that it made.

A module is known by its syntax tree without docstrings. Comments and layout therefore change nothing.
"""

import ast
from contextlib import suppress
from functools import cache
from pathlib import Path

import msgspec

from pv_pipeline.base import atomic, digests
from pv_pipeline.base.folder import user_cache

_PACKAGE = Path(__file__).parents[1]


class _Module(msgspec.Struct, array_like=True):
    digest: str
    imports: list[str]  # the project's names that it imports, which may be modules or their members


def digest(module: str) -> str:
    """Hash a module together with every module of the project that it imports, however indirectly."""
    return digests.of_value([_modules()[name].digest for name in sorted(imported_by(module))])


def package_digest() -> str:
    """Hash all of the project's code, and its dialects and vocabularies."""
    data = [path.read_bytes() for path in sorted(_PACKAGE.glob("channels/*/*.toml"))]
    return digests.of_value([data, [one.digest for one in _modules().values()]])


def imported_by(module: str) -> set[str]:
    """Name a module and all the project's modules that it imports, however indirectly."""
    modules, found, waiting = _modules(), set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in modules:  # a function or a constant stands for its module
            name = name.rpartition(".")[0]
        if name in modules and name not in found:
            found.add(name)
            waiting += modules[name].imports
    return found


@cache
def _modules() -> dict[str, _Module]:
    """Describe each module. Parsing them takes a second, so the results are kept by the files' content."""
    cache_file = user_cache() / f"code-{digests.of_value(str(_PACKAGE))[:12]}.json"
    parsed: dict[str, _Module] = {}
    with suppress(OSError, msgspec.DecodeError):
        parsed = msgspec.json.decode(cache_file.read_bytes(), type=dict[str, _Module])
    modules, current = {}, {}
    for path in sorted(_PACKAGE.rglob("*.py")):
        source = path.read_bytes()
        key = digests.of_bytes(source)
        name = ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        modules[name] = current[key] = parsed.get(key) or _parse(source)
    if current.keys() != parsed.keys() and cache_file.is_absolute():
        with suppress(OSError):
            atomic.write(cache_file, msgspec.json.encode(current))
    return modules


def _parse(source: bytes) -> _Module:
    tree, imports = ast.parse(source), []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imports += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            node.body = [statement for statement in node.body if not _is_docstring(statement)]
    own = [name for name in imports if name.startswith(f"{_PACKAGE.name}.")]
    return _Module(digests.of_value(ast.unparse(tree)), own)


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
