"""The package's metadata, the pinned requirements and the conda environment tell the same story."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions, requires

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from projects import CHECKOUT

PYPROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
CONDA_NAMES = {"matplotlib-base": "matplotlib"}


def by_name(lines):
    return {canonicalize_name(requirement.name): requirement for requirement in map(Requirement, lines)}


DECLARED = by_name(PYPROJECT["project"]["dependencies"])


def test_the_package_declares_every_library_that_it_imports():
    modules = set()
    for file in (CHECKOUT / "mfdr_engine").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module)
    libraries = {module.partition(".")[0] for module in modules} - sys.stdlib_module_names - {"mfdr_engine"}
    distributions = packages_distributions()
    assert "numba" in libraries
    optional = by_name(PYPROJECT["project"]["optional-dependencies"]["sklearn"])
    assert {canonicalize_name(distributions[library][0]) for library in libraries} <= {*DECLARED, *optional}


def test_all_that_is_needed_has_a_pin_that_satisfies_it():
    lines = (CHECKOUT / "envs/requirements.txt").read_text().splitlines()
    pins = by_name(line for line in lines if not line.startswith("#"))
    waiting = [*DECLARED.values(), *by_name(PYPROJECT["dependency-groups"]["dev"]).values()]
    seen = set()
    while waiting:
        needed = waiting.pop()
        (pin,) = pins[canonicalize_name(needed.name)].specifier
        assert pin.operator == "=="
        assert needed.specifier.contains(pin.version, prereleases=True), needed
        if needed not in seen:
            seen.add(needed)
            for further in map(Requirement, requires(needed.name) or []):
                if not further.marker or any(further.marker.evaluate({"extra": e}) for e in {"", *needed.extras}):
                    waiting.append(further)


def test_the_conda_environment_lists_the_same_libraries():
    environment = yaml.safe_load((CHECKOUT / "envs/environment.yaml").read_text())
    assert environment["channels"] == ["conda-forge"]
    *from_conda, others = environment["dependencies"]
    listed = by_name([*from_conda, *others["pip"]])
    del listed["python"], listed["pip"]
    versions = {CONDA_NAMES.get(name, name): requirement.specifier for name, requirement in listed.items()}
    assert versions == {name: requirement.specifier for name, requirement in DECLARED.items()}
