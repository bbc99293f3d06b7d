"""Each job's record of the settings, code and inputs that made its results. Dates vouch for nothing."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mfdr_engine.errors import InputError
from mfdr_engine.support.artifacts import read_json, write_json
from mfdr_engine.workflow.jobs.folder import ORIGINS, ResultsFolder, files_below

Files = Mapping[str, Any]
"""A rule's inputs or outputs: by name, a file or a list of them."""

# The user's files count by their checksums among the settings, and a history grows after each new result.
_UNTRACED = ("files", "history", "origin")

MIXED = (
    "{file} was not made from the present inputs, settings and code, so these results are of mixed origin. "
    "Run the whole workflow again, which redoes what is out of date."
)


@dataclass(frozen=True)
class Origin:
    """`inputs` and `outputs` give each file's checksum. The job's settings file is one of the inputs."""

    stage: str | None
    code: str | None
    settings: dict[str, Any]
    wildcards: dict[str, str]
    inputs: dict[str, str | None]
    outputs: dict[str, str | None]


def traced(files: Files, results: ResultsFolder) -> list[str]:
    """The names of the files that an origin lists."""
    lists = (file if isinstance(file, list) else [file] for role, file in files.items() if role not in _UNTRACED)
    return [results.name(file) for files in lists for file in files]


def checksums(files: Files, results: ResultsFolder) -> dict[str, str | None]:
    return {name: results.checksum(name) for name in traced(files, results)}


def new_origin(
    settings_file: Mapping[str, Any],
    wildcards: Mapping[str, str],
    inputs: dict[str, str | None],
    outputs: dict[str, str | None],
) -> Origin:
    stage, code, settings = settings_file.get("stage"), settings_file.get("code"), settings_file.get("settings", {})
    return Origin(stage, code, settings, dict(wildcards), inputs, outputs)


def write_origin(origin: Origin, file: Path) -> None:
    write_json(asdict(origin), file)


def read_origin(file: Path) -> Origin | None:
    """None if it is absent or damaged, and then it vouches for nothing."""
    with suppress(InputError, TypeError):
        origin = Origin(**read_json(file))
        if all(isinstance(part, dict) for part in (origin.wildcards, origin.inputs, origin.outputs)):
            return origin
    return None


def origins_of(dataset: str, results: ResultsFolder) -> list[Origin]:
    folder = results.path(f"{dataset}/{ORIGINS}")
    return [origin for file in files_below(folder) if (origin := read_origin(folder / file))]


class Lineage:
    """Follows results back through their origins, as the folder stands now.

    `checksum` stands in for the folder's own, and `holds` can put a further demand on each origin.
    """

    def __init__(
        self,
        results: ResultsFolder,
        checksum: Callable[[str], str | None] | None = None,
        holds: Callable[[Origin], bool] = lambda origin: True,
    ) -> None:
        self._results, self._checksum, self._holds = results, checksum or results.checksum, holds
        self._claims: dict[str, dict[str, list[Origin]]] = {}
        self._checksums: dict[str, str | None] = {}
        self._doubts: dict[int, str | None] = {}

    def doubtful(self, names: Iterable[str]) -> str | None:
        """One of these results, or of those behind them, that was not made from what is there now."""
        for name in names:
            if any(part.startswith("_") for part in name.split("/")[:2]) or name.startswith("../"):
                continue  # settings, downloads and other workflows' files: no job of a dataset makes them
            claims = [origin for origin in self._claims_to(name) if self._is(name, origin.outputs[name])]
            doubts = [self._doubt_about(origin) for origin in claims] or [name]
            if all(doubts):
                return doubts[0]
        return None

    def _doubt_about(self, origin: Origin) -> str | None:
        if id(origin) not in self._doubts:
            self._doubts[id(origin)] = own = next(iter(origin.outputs))
            if self._holds(origin):
                replaced = [name for name, checksum in origin.outputs.items() if not self._is(name, checksum)]
                outdated = [own for name, checksum in origin.inputs.items() if not self._is(name, checksum)]
                self._doubts[id(origin)] = self.doubtful(origin.inputs) or next(iter(replaced + outdated), None)
        return self._doubts[id(origin)]

    def _is(self, name: str, checksum: str | None) -> bool:
        if name not in self._checksums:
            self._checksums[name] = self._checksum(name)
        return checksum is not None and self._checksums[name] == checksum

    def _claims_to(self, name: str) -> list[Origin]:
        """A job that is no longer run may have left its claim beside that of the present one."""
        dataset = name.partition("/")[0]
        if dataset not in self._claims:
            self._claims[dataset] = defaultdict(list)
            for origin in origins_of(dataset, self._results):
                for output in origin.outputs:
                    self._claims[dataset][output].append(origin)
        return self._claims[dataset][name]
