"""The workflow's own files: the Snakefile, schemas, profiles and examples."""

import shutil
from pathlib import Path

from mfdr_engine.errors import InputError

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries them inside the package; a checkout has them beside it.
PROJECT = PACKAGE / "project" if (PACKAGE / "project").is_dir() else PACKAGE.parent

_EXAMPLES = ("README.md", "breast", "leukemia", "lymphoma")
_EXAMPLE_PROJECT = ("config.yaml", *(f"examples/{name}" for name in _EXAMPLES), "profiles/slurm")


def write_example_project(folder: Path) -> None:
    """Copy the example config, its cohorts and the Slurm profile. Nothing is overwritten."""
    files = [
        file.relative_to(PROJECT)
        for part in _EXAMPLE_PROJECT
        for file in (PROJECT / part, *sorted((PROJECT / part).rglob("*")))
        if file.is_file()
    ]
    if taken := [str(folder / file) for file in files if (folder / file).exists()]:
        raise InputError(f"{taken[0]} exists already, so nothing was written. Choose a new or empty folder.")
    for file in files:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        # Contents only: the copies must be writable even when the installation is not.
        shutil.copyfile(PROJECT / file, folder / file)
