"""Each job's settings as one of its input files, so that a queued job finds what it was submitted with.

They hold the checksums of the user's files and a digest of the code too, and are part of each result's origin.
"""

import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from mfdr_engine.cohort.sources import input_locations, is_url
from mfdr_engine.settings.urls import public_name, replace_urls
from mfdr_engine.support.artifacts import write_json
from mfdr_engine.support.checksums import digest, file_checksums
from mfdr_engine.workflow.config import Config, Settings, cohorts_read, download_names, input_settings
from mfdr_engine.workflow.jobs.folder import SETTINGS, ResultsFolder

Checksums = Callable[[Iterable[str], str], dict[str, str | None]]


def describe_dataset(config: Config, name: str, checksums: Checksums = file_checksums) -> dict[str, Any]:
    """All that a dataset's results follow from, code apart. A URL stands as its public name and that of its copy."""

    def described(settings: Settings) -> tuple[Settings, dict[str, Any]]:
        copies = download_names(settings)
        public = {url: f"{public_name(url)}#{copy}" for url, copy in copies.items()}
        files = [location for location in input_locations(settings) if not is_url(location)]
        settings = replace_urls(settings, lambda url: public.get(url, url))
        return settings, {
            "inputs": input_settings(settings),
            "checksums": checksums(files, settings["name"]),
            "downloads": {public[url]: copy for url, copy in copies.items()},
        }

    settings, cohort = described(config.datasets[name])
    needed = [*settings["pool"], *settings["validate_on"]]
    for other in needed:  # which grows by the datasets that these are made from
        if other in config.datasets:
            needed += [further for further in cohorts_read(config.datasets[other]) if further not in needed]
    others = [described(config.datasets[other])[1] for other in needed if other in config.datasets]
    return {"settings": settings, "cohort": cohort, "other_cohorts": digest(others)}


def settings_name(dataset: str, job: str) -> str:
    """Within the results. A job over all datasets has an empty `dataset`."""
    return os.path.join(dataset, SETTINGS, f"{job}.json")


class SettingsFiles:
    """Those of one results folder. A dry run leaves the stored ones alone."""

    def __init__(self, results: ResultsFolder) -> None:
        self._results = results
        self._todays: dict[str, str] = {}
        self._stand_ins: dict[str, Path] = {}

    def update(self, name: str, content: Mapping[str, Any], may_write: bool) -> Path | None:
        """If the file is absent and may not be written, returns another for Snakemake to find in its place."""
        if self._todays.get(name) != (todays := digest(content)):
            stored = self._results.checksum(name)
            if may_write and stored != todays:
                with self._results.editing(name) as file:
                    write_json(content, file)
            elif stored is None:
                self._stand_ins[name] = Path(_scratch().name, digest(self._results.shown(name)))
                self._stand_ins[name].touch()
            self._todays[name] = todays
        return self._stand_ins.get(name)

    def checksum(self, name: str) -> str | None:
        """Of any file in the results, as a real run would find it."""
        return self._todays.get(name) or self._results.checksum(name)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="mfdr-changed-")
