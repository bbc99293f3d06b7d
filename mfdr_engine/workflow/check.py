"""`mfdr check`: read every dataset as a run would, and say what was understood. No result is written."""

import tempfile
import textwrap
from collections.abc import Iterator
from pathlib import Path

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.describe.summary import summarize
from mfdr_engine.cohort.pool.dataset import dataset_cohort
from mfdr_engine.cohort.sources import input_checksums
from mfdr_engine.cohort.store import load_cohort, write_cohort
from mfdr_engine.errors import InputError, listed
from mfdr_engine.prediction.validation.other_cohort import line_up
from mfdr_engine.readers.download import download, naming_copies
from mfdr_engine.support.names import counted
from mfdr_engine.workflow.config import DOWNLOADS, Config, Settings, cohorts_read, download_names, input_settings


def check_datasets(config: Config) -> int:
    """Print each dataset in turn, and return how many have a problem."""
    failures = 0
    with tempfile.TemporaryDirectory() as scratch:
        cohorts = _Cohorts(config, Path(scratch))
        for name in config.names:
            try:
                heading, text = name, _understood(cohorts, name)
            except InputError as error:
                heading, text = f"{name}: PROBLEM", str(error)
                failures += 1
            print(heading, textwrap.indent(text, "  "), "", sep="\n", flush=True)
    return failures


class _Cohorts:
    """Reads each dataset once. Those that others need wait on disk, so that a large pool fits in memory."""

    def __init__(self, config: Config, scratch: Path) -> None:
        self.config, self._scratch = config, scratch
        self._needed = {name for one in config.datasets.values() for name in (*one["pool"], *one["validate_on"])}
        self._stored: dict[str, Path] = {}

    def get(self, name: str) -> Cohort | None:
        """None if it cannot be read. Then the config has the cause among its problems."""
        if name in self._stored:
            return load_cohort(self._stored[name])
        needs = cohorts_read(self.config.datasets[name]) if name in self.config.datasets else []
        others = {other: cohort for other in needs if (cohort := self.get(other))}
        if name not in self.config.datasets:  # also if one that it needs has just failed
            return None
        try:
            cohort = self._read(self.config.datasets[name], others)
        except InputError as error:
            self.config = self.config.without({name: str(error)})
            return None
        if name in self._needed:
            self._stored[name] = self._scratch / f"{name}.h5ad"
            write_cohort(cohort, self._stored[name])
        return cohort

    def _read(self, settings: Settings, others: dict[str, Cohort]) -> Cohort:
        with tempfile.TemporaryDirectory() as scratch:
            downloads = {}
            for url, name in download_names(settings).items():
                downloads[url] = self.config.results / DOWNLOADS / name
                if not downloads[url].exists():
                    downloads[url] = Path(scratch, name)
                    download(url, downloads[url], input_checksums(settings).get(url))
            with naming_copies([file for file in downloads.values() if file.parent != Path(scratch)]):
                return dataset_cohort(input_settings(settings), downloads, others)


def _understood(cohorts: _Cohorts, name: str) -> str:
    cohort = None if name in cohorts.config.problems else cohorts.get(name)
    others = {other: cohorts.get(other) for other in cohorts.config.datasets[name]["validate_on"]} if cohort else {}
    if cohort is None or name in cohorts.config.problems:
        raise InputError(cohorts.config.problems[name])
    settings = cohorts.config.datasets[name]
    lines = [
        *_members(cohort),
        summarize(cohort),
        f"Models: {', '.join(model['name'] for model in settings['models'])}, "
        f"chosen at an mFDR of {settings['target_fdr']:g} by the {settings['estimator']} estimator",
        f"Permutations: {settings['permutations']}. Folds: {settings['folds']}. Seed: {settings['seed']}",
        f"Comparators: {', '.join(settings['comparators']) or 'none'}",
    ]
    for other, its_cohort in others.items():
        assert its_cohort is not None
        # Labels come from the user's files, and must not steer the terminal.
        lines += [
            "".join(c if c.isprintable() else "?" for c in line)
            for line in _validation(settings, cohort, other, its_cohort)
        ]
    return "\n".join(lines)


def _members(cohort: Cohort) -> Iterator[str]:
    if pool := cohort.info.get("pool"):
        for member in pool["members"]:
            yield f"Member: {member['name']}, {member['samples']:,} samples x {counted(member['features'], 'feature')}"
        yield f"They share {counted(pool['shared'], 'gene')}, matched by {pool['matched_by']}"


def _validation(settings: Settings, cohort: Cohort, name: str, other: Cohort) -> Iterator[str]:
    try:
        lined_up = line_up((settings["name"], name), cohort, other, settings.get("covariates", ()))
    except InputError as error:
        raise InputError(f"validate_on: {error}") from None
    found = sum(column >= 0 for column in lined_up.genes.counterparts)
    yield (
        f"Validated on: {name}. They share {counted(len(lined_up.genes.shared), 'gene')}, matched by "
        f"{lined_up.genes.by}: {found / len(cohort.features):.0%} of this dataset's features"
    )
    yield from (f"  {remark}" for remark in lined_up.remarks)
    yield from (f"  Warning: {doubt}" for doubt in lined_up.doubts)
    if 2 * found < len(cohort.features):
        yield "  Warning: Over half are missing there. `only_shared_genes: true` selects among the shared ones."
    if lined_up.missing_covariates:
        yield (
            f"  Warning: Its clinical table has no usable {listed(lined_up.missing_covariates)}, so what the genes add "
            "to the covariates cannot be told there. Add the column, or list it among that dataset's `covariates`."
        )
