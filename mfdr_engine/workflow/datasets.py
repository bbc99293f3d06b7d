"""Each dataset as the run found it: its settings, and the checksums of its files."""

import re
from contextlib import suppress
from typing import Any

from mfdr_engine.errors import InputError
from mfdr_engine.support.artifacts import read_json
from mfdr_engine.workflow.config import Config
from mfdr_engine.workflow.jobs.folder import ResultsFolder
from mfdr_engine.workflow.jobs.settings_files import describe_dataset, settings_name
from mfdr_engine.workflow.storage import UPLOADS, StoredInputs


class Datasets:
    """A cluster job has no `config`, and goes by the descriptions that were stored when it was submitted."""

    def __init__(self, config: Config | None, results: ResultsFolder, inputs: StoredInputs | None) -> None:
        self._config, self._results, self._inputs = config, results, inputs
        self._found: dict[str, dict[str, Any]] = {}

    def __getitem__(self, name: str) -> dict[str, Any]:
        if name not in self._found:
            self._found[name] = self._described(name, self._config) if self._config else self._stored(name)
        return self._found[name]

    def has_changed(self, name: str) -> bool:
        return self._config is not None and self[name] != self._described(name, self._config)

    def remove_old_uploads(self, name: str) -> None:
        """Before its stored description is brought up to date."""
        with suppress(InputError):
            earlier = self._stored(name).get("stored", {}) if self._inputs else {}
            for copy in set(earlier.values()) - set(self[name].get("stored", {}).values()):
                if copy and re.fullmatch(rf"{re.escape(name)}/{UPLOADS}/\w+", copy):
                    self._results.remove(copy)

    def _stored(self, name: str) -> dict[str, Any]:
        return read_json(self._results.path(settings_name(name, "dataset")))

    def _described(self, name: str, config: Config) -> dict[str, Any]:
        if name not in config.datasets:
            raise InputError(config.problems.get(name, f"The config has no dataset `{name}`."))
        if not self._inputs:
            return describe_dataset(config, name)
        described = describe_dataset(config, name, self._inputs.checksums)
        return described | self._inputs.for_nodes(name, described["cohort"])
