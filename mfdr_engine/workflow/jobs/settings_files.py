"""Each job's settings as one of its input files, rewritten only when they change.

That is how Snakemake learns of a new setting, of new content in a user's file and of new code. The files travel with
the results, so nothing is missed when `.snakemake` is lost, and a queued job finds what it was submitted with.
"""

import json
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from mfdr_engine.cohort.sources import input_locations, is_url
from mfdr_engine.errors import InputError
from mfdr_engine.settings.urls import public_name, replace_urls
from mfdr_engine.support.artifacts import read_json, write_json
from mfdr_engine.support.checksums import digest, file_checksums
from mfdr_engine.workflow.config import Config, Settings, download_names, input_settings

FOLDER = "_settings"


def describe_dataset(config: Config, name: str) -> dict[str, Any]:
    """All that a dataset's results follow from, code apart. A URL stands as its public name and that of its copy."""

    def described(settings: Settings) -> tuple[Settings, dict[str, Any]]:
        copies = download_names(settings)
        public = {url: f"{public_name(url)}#{copy}" for url, copy in copies.items()}
        files = [location for location in input_locations(settings) if not is_url(location)]
        settings = replace_urls(settings, lambda url: public.get(url, url))
        return settings, {
            "inputs": input_settings(settings),
            "checksums": file_checksums(files, settings["name"]),
            "downloads": {public[url]: copy for url, copy in copies.items()},
        }

    settings, cohort = described(config.datasets[name])
    others = [described(config.datasets[other])[1] for other in settings["validate_on"] if other in config.datasets]
    return {"settings": settings, "cohort": cohort, "validation_cohorts": digest(others)}


def holds(file: Path, content: Mapping[str, Any]) -> bool:
    with suppress(InputError):
        return digest(read_json(file)) == digest(content)  # to Python, the labels 1 and true are equal
    return False


def settings_file(file: Path, content: Mapping[str, Any], may_write: bool) -> Path:
    """A file with this content. A dry run leaves the stored one alone, and gets a new file elsewhere if it differs."""
    if holds(file, content):
        return file
    if may_write:
        write_json(content, file)
        return file
    stand_in = Path(_scratch().name, digest(str(file)), file.name)
    stand_in.parent.mkdir(exist_ok=True)
    stand_in.write_text(json.dumps(content), encoding="utf-8")
    return stand_in


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="mfdr-changed-")
