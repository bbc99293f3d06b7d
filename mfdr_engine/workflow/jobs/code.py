"""A digest of the code behind a stage, since Snakemake does not notice an edit to an imported package."""

import hashlib
import re
from functools import cache
from pathlib import Path

from mfdr_engine.support.checksums import digest
from mfdr_engine.support.installation import PACKAGE, PROJECT

_ROOTS = {PACKAGE.name: PACKAGE, "simulation": PROJECT / "studies/simulation"}
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "matplotlib")
# Parsing every module would cost each run, and each cluster job, several times as much.
_IMPORT = re.compile(r"^[ \t]*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


@cache
def code_digest(module: str) -> str:
    """Changes with the module, whatever of ours it imports, their templates, and the numerical libraries they use."""
    modules = imported_modules(module)
    sources = {source for name in modules if (source := _source(name))}
    assets = {asset for folder in {source.parent for source in sources} - {PACKAGE} for asset in _assets(folder)}
    libraries = {name.partition(".")[0] for name in modules}.intersection(_NUMERICAL_LIBRARIES)
    return digest(
        {_name(file): _content_digest(file) for file in sources | assets}
        | {library: _library_version(library) for library in libraries}
    )


@cache
def package_digest() -> str:
    """Of all our code, by which a cluster job knows that its node has the version that submitted it."""
    files = (file for file in PACKAGE.rglob("*.py") if not file.is_relative_to(PACKAGE / "project"))
    return digest({_name(file): _content_digest(file) for file in files})


def _name(file: Path) -> str:
    """The same in a checkout and in a wheel."""
    return next(
        file.relative_to(root.parent) for root in reversed(_ROOTS.values()) if file.is_relative_to(root)
    ).as_posix()


def imported_modules(module: str) -> set[str]:
    """The module and all that it imports, also inside functions, followed through our own modules."""
    found, waiting = {module}, [module]
    while waiting:
        new = _direct_imports(waiting.pop()) - found
        found |= new
        waiting += new
    return found


@cache
def _library_version(name: str) -> str:
    from importlib.metadata import version

    return version(name)


@cache
def _direct_imports(module: str) -> frozenset[str]:
    if not (source := _source(module)):
        return frozenset()
    names = {module.rpartition(".")[0]} - {"", PACKAGE.name}
    for origin, members, plain in _IMPORT.findall(source.read_text(encoding="utf-8")):
        names.add(origin or plain)
        if (origin_source := _source(origin)) and origin_source.name == "__init__.py":
            names.update(name for member in re.findall(r"\w+", members) if _source(name := f"{origin}.{member}"))
    return frozenset(names)


@cache
def _source(module: str) -> Path | None:
    package, *parts = module.split(".")
    if package not in _ROOTS:
        return None
    path = _ROOTS[package].joinpath(*parts)
    return next((file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()), None)


@cache
def _assets(folder: Path) -> list[Path]:
    return [file for file in folder.rglob("*") if file.suffix in (".html", ".css", ".js")]


@cache
def _content_digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
