"""`mfdr check`: read every dataset as a run would, and say what was understood. No result is written."""

import tempfile
import textwrap
from pathlib import Path

from mfdr_engine.cohort.build import build_cohort
from mfdr_engine.cohort.sources import input_checksums
from mfdr_engine.cohort.summary import summarize
from mfdr_engine.errors import InputError
from mfdr_engine.readers.download import download, naming_copies
from mfdr_engine.workflow.config import DOWNLOADS, Config, Settings, download_names, input_settings


def check_datasets(config: Config) -> int:
    """Print each dataset in turn, and return how many have a problem."""
    failures = 0
    for name in config.names:
        try:
            if name in config.problems:
                raise InputError(config.problems[name])
            heading, text = name, _understood(config.datasets[name], config.results)
        except InputError as error:
            heading, text = f"{name}: PROBLEM", str(error)
            failures += 1
        print(heading, textwrap.indent(text, "  "), "", sep="\n", flush=True)
    return failures


def _understood(settings: Settings, results: Path) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        downloads = {}
        for url, name in download_names(settings).items():
            downloads[url] = results / DOWNLOADS / name
            if not downloads[url].exists():
                downloads[url] = Path(scratch, name)
                download(url, downloads[url], input_checksums(settings).get(url))
        with naming_copies([file for file in downloads.values() if file.parent != Path(scratch)]):
            cohort = build_cohort(input_settings(settings), downloads)
    lines = [
        summarize(cohort),
        f"Models: {', '.join(model['name'] for model in settings['models'])}, "
        f"chosen at an mFDR of {settings['target_fdr']:g} by the {settings['estimator']} estimator",
        f"Permutations: {settings['permutations']}. Folds: {settings['folds']}. Seed: {settings['seed']}",
        f"Comparators: {', '.join(settings['comparators']) or 'none'}",
    ]
    if settings["validate_on"]:
        lines.append(f"Validated on: {', '.join(settings['validate_on'])}")
    return "\n".join(lines)
