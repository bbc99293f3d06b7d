"""The datasets of a run, each with its full settings."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from mfdr_engine.cohort.sources import input_checksums, input_locations, is_url, location_problem, relative_to_folder
from mfdr_engine.errors import InputError
from mfdr_engine.settings import schema
from mfdr_engine.settings.urls import without_secrets
from mfdr_engine.settings.yaml_file import read_settings
from mfdr_engine.support.checksums import digest

Settings = dict[str, Any]

DOWNLOADS = "_downloads"  # the rule `fetch` writes there, and `mfdr check` looks there

_MAX_MISTAKES = 50
_FOLDERS_BESIDE_MODELS = ("figures", "logs", "tests")


@dataclass(frozen=True)
class Config:
    """`names` lists every dataset in order, `datasets` those whose cohort can be attempted, and `problems` says why
    a dataset cannot be analysed. Such a dataset fails alone, since others may be waiting in an unattended run."""

    results: Path
    names: list[str]
    datasets: dict[str, Settings]
    problems: dict[str, str]

    def without(self, failed: Mapping[str, str]) -> "Config":
        """The config once these datasets' cohorts have proved unreadable, each for the cause given."""
        datasets = {name: settings for name, settings in self.datasets.items() if name not in failed}
        return _linked(self.results, self.names, datasets, self.problems | dict(failed))


def resolve_config(
    given: Mapping[str, Any], source: str = "The config", problem_with: Callable[[str], str | None] = location_problem
) -> Config:
    """Raises InputError, with every mistake found, if the config file itself is wrong.

    `problem_with` says why a path cannot be read, if so.
    """
    top = schema.as_plain_data(given, source, schema.config_schema())
    mistakes = []
    if top.pop("pathvars", None) is not None:  # Snakemake's own way to move the results
        mistakes.append("`pathvars` is not used. Set `results` to choose the folder of the results.")
    mistakes += schema.find_problems(_with_whole_defaults(top), schema.config_schema())
    if not top.get("datasets") and "cohort_folder" not in top:
        mistakes.append("There is nothing to analyse. Add `datasets`, or a `cohort_folder`.")
    # After a mistake at the top, datasets are still checked, but do not each repeat it.
    inherited = {} if mistakes else {key: top[key] for key in schema.analysis_keys() if key in top}
    defaults = {} if mistakes else top.get("defaults", {})

    datasets: dict[str, Settings] = {}
    entries = given["datasets"] if isinstance(top.get("datasets"), list) else []
    for position, entry in enumerate(entries, start=1):
        if isinstance(entry, Mapping) and len(mistakes) < _MAX_MISTAKES:
            try:
                settings = resolve_dataset(inherited | _from_defaults(defaults, schema.as_plain_data(entry, source)))
                _refuse_repeat(settings["name"], datasets)
                datasets[settings["name"]] = settings
            except InputError as error:
                mistakes += [f"dataset {entry.get('name', position)}: {line}" for line in str(error).splitlines()]
    if mistakes:
        raise InputError(_printable("\n  ".join([f"{source} needs correcting:", *mistakes])))

    names, problems = list(datasets), {}
    for file in _cohort_files(top.get("cohort_folder")):
        name = _printable(file.parent.name)
        try:
            entry = _read_cohort_file(file, may_be_empty=bool(defaults))
            name = _printable(str(entry.get("name", name))[:100])
            _refuse_repeat(name, names)
            settings = resolve_dataset(inherited | _from_defaults(defaults, {"name": name} | entry))
            datasets[name] = relative_to_folder(settings, file.parent)
        except InputError as error:
            name = _printable(str(file)) if name in names else name
            problems[name] = str(error) if str(file) in str(error) else f"{file}: {error}"
        names.append(name)

    results = Path(os.path.normpath(os.path.expanduser(schema.with_defaults(top, schema.config_schema())["results"])))
    if results == Path():
        results = Path.cwd()  # Snakemake would warn of each path that starts with ./
    for name in list(datasets):
        if found := list(islice(_file_problems(datasets[name], results, names, problem_with), _MAX_MISTAKES)):
            problems[name] = "\n".join(found)
            del datasets[name]
    pools = {name for name, settings in datasets.items() if settings["pool"]}
    for name in pools:
        if datasets[name]["pool"] == "all":
            datasets[name] |= {"pool": [other for other in names if other not in pools], "left_out": {}}
    return _linked(results, names, datasets, problems)


def resolve_dataset(entry: Settings) -> Settings:
    """Check one dataset, fill in the defaults, and spell out its models."""
    keys = schema.pool_schema() if "pool" in entry else schema.dataset_schema()
    misplaced = [key for key in entry if key in schema.dataset_schema()["properties"] and key not in keys["properties"]]
    problems = [
        f"`{key}` has no meaning beside `pool`. Give it to the members, or under `defaults`." for key in misplaced
    ]
    if problems := problems or schema.find_problems(entry, keys):
        raise InputError("\n".join(problems))
    settings = schema.with_defaults(entry, keys)
    models = [model if isinstance(model, dict) else {"penalty": model} for model in settings["models"]]
    settings["models"] = [{"name": model["penalty"], "alpha": None, "gamma": None} | model for model in models]

    # Letter case is ignored, as it is by the file systems of macOS.
    names = [model["name"].lower() for model in settings["models"]]
    for name in dict.fromkeys(names):
        if names.count(name) > 1:
            problems.append(f"models: two are called `{name}`. Give each its own `name`.")
        if name in _FOLDERS_BESIDE_MODELS:
            problems.append(f"models: `{name}` is the name of a results folder. Choose another `name`.")
    if settings["estimator"] == "permutation" and not settings["permutations"]:
        problems.append("`estimator: permutation` needs `permutations` above 0.")
    if settings["name"] in settings["validate_on"]:
        problems.append("validate_on: a dataset cannot validate itself. Name another one.")
    if settings["only_shared_genes"] and not settings["validate_on"]:
        problems.append("`only_shared_genes` needs the datasets to share them with. Name those in `validate_on`.")
    if problems:
        raise InputError("\n".join(problems))
    return settings


def input_settings(settings: Settings) -> Settings:
    """The part of a dataset's settings that makes its cohort."""
    inputs = {key: value for key, value in settings.items() if key in schema.input_schema()["properties"]}
    if settings["pool"]:
        inputs |= {"pool": settings["pool"], "left_out": settings.get("left_out", {})}
    return inputs | {"genes_of": settings["validate_on"]} if settings["only_shared_genes"] else inputs


def cohorts_read(settings: Settings) -> list[str]:
    """The datasets whose cohorts go into this one's: its members, and those to whose genes it is restricted."""
    return [*settings["pool"], *(settings["validate_on"] if settings["only_shared_genes"] else [])]


def download_names(settings: Settings) -> dict[str, str]:
    """The name of each URL's copy. It changes with the URL and its checksum, and gives neither away."""
    checksums = input_checksums(settings)
    return {url: digest([url, checksums.get(url)]) for url in input_locations(settings) if is_url(url)}


def _printable(text: str) -> str:
    """Names and messages are stored and shown, and a folder's name may be in any encoding."""
    return without_secrets(text).encode(errors="replace").decode()


def _with_whole_defaults(top: Settings) -> Settings:
    """For checking. The default outcome may leave columns to each dataset, so it is checked there."""
    defaults = top.get("defaults")
    if isinstance(defaults, dict) and isinstance(defaults.get("outcome"), dict):
        return top | {"defaults": {key: value for key, value in defaults.items() if key != "outcome"}}
    return top


def _from_defaults(defaults: Settings, entry: Settings) -> Settings:
    """A dataset's own key replaces the default, and null removes it. An outcome without a `type` amends it."""
    if "pool" in entry:
        defaults = {key: value for key, value in defaults.items() if key in schema.pool_schema()["properties"]}
    if entry.get("name") in defaults.get("validate_on", ()) and "validate_on" not in entry:
        defaults = {key: value for key, value in defaults.items() if key not in ("validate_on", "only_shared_genes")}
    merged = {key: value for key, value in (defaults | entry).items() if value is not None or key not in defaults}
    if isinstance(outcome := entry.get("outcome"), dict) and "type" not in outcome:
        merged["outcome"] = defaults.get("outcome", {}) | outcome
    return merged


def _read_cohort_file(file: Path, may_be_empty: bool) -> Settings:
    if _printable(file.parent.name) != file.parent.name:
        raise InputError("its folder's name is not UTF-8 text. Rename the folder.")
    if os.path.exists(file) and not os.path.isfile(file):  # reading a pipe would wait for ever
        raise InputError(f"{file} is not a regular file. Replace it with one.")
    return schema.as_plain_data(read_settings(file, may_be_empty), str(file))


def _refuse_repeat(name: str, taken: Iterable[str]) -> None:
    if name.lower() in map(str.lower, taken):
        raise InputError(f"Another dataset is called `{name}` too. Give each its own `name`.")


def _cohort_files(folder: str | None) -> list[Path]:
    if folder is None:
        return []
    try:
        subfolders = sorted(path for path in Path(folder).expanduser().iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"Cannot list the cohort_folder {folder}: {error.strerror}. Check the path.") from None
    # A subfolder that we may not enter could hold a cohort, so it is reported and not passed over.
    return [
        path / "cohort.yaml"
        for path in subfolders
        if os.path.isdir(path) and (not os.access(path, os.X_OK) or os.path.lexists(path / "cohort.yaml"))
    ]


def _file_problems(
    settings: Settings, results: Path, names: list[str], problem_with: Callable[[str], str | None]
) -> Iterator[str]:
    folders = tuple(f"{results.resolve()}/{name}/" for name in names)
    for location in input_locations(settings):
        if is_url(location):
            continue
        if problem := problem_with(location):
            yield problem
        elif os.path.realpath(location).startswith(folders):
            yield f"{location} lies among the results, where a run could replace it. Move it, or change `results`."


def _linked(results: Path, names: list[str], datasets: dict[str, Settings], problems: dict[str, str]) -> Config:
    """Pass each broken dataset's failure on to those that need it. A pool with `left_out` goes on without it."""
    problems = {name: _printable(problem) for name, problem in problems.items()}
    while True:
        datasets = {name: _without_broken(settings, datasets, problems) for name, settings in datasets.items()}
        found = {name: _joined(_cohort_problems(settings, names, datasets)) for name, settings in datasets.items()}
        if not (broken := {name: text for name, text in found.items() if text}):
            break
        problems |= broken
        datasets = {name: settings for name, settings in datasets.items() if name not in broken}
    for name, settings in datasets.items():
        if text := _joined(_validation_problems(settings, names, datasets)):
            problems[name] = text
    return Config(results, names, datasets, problems)


def _joined(problems: Iterable[str]) -> str:
    return _printable("\n".join(islice(problems, _MAX_MISTAKES)))


def _without_broken(settings: Settings, usable: dict[str, Settings], problems: dict[str, str]) -> Settings:
    if "left_out" not in settings:
        return settings
    broken = {member: problems[member] for member in settings["pool"] if member not in usable}
    members = [member for member in settings["pool"] if member in usable]
    return settings | {"pool": members, "left_out": dict(sorted((settings["left_out"] | broken).items()))}


def _cohort_problems(settings: Settings, names: list[str], usable: dict[str, Settings]) -> Iterator[str]:
    """Why the cohort cannot be made from those of the other datasets."""
    if "left_out" in settings and not settings["pool"]:
        yield "pool: no other dataset can be read, so there is nothing to pool. Add one, or repair those that failed."
    for member in settings["pool"]:
        if member not in names:
            yield f"pool: there is no dataset `{member}`. {schema.suggest(member, names)}"
        elif member not in usable:
            yield f"pool: its member `{member}` cannot be read. Repair it, or remove it from `pool`."
        elif usable[member]["pool"]:
            yield f"pool: `{member}` is itself a pool. Name its members instead."
        elif member in settings["validate_on"]:
            yield (
                f"validate_on: `{member}` is a member of this pool, so it cannot validate it. Remove it from one of "
                "the two; each member is scored by a list chosen without it in any case."
            )
    if settings["only_shared_genes"]:
        yield from _validation_problems(settings, names, usable)
        if _needs_own_cohort(settings["name"], usable):
            yield (
                "only_shared_genes: a dataset in `validate_on` in turn takes its genes from this one. Give the key to "
                "one of them only."
            )


def _needs_own_cohort(name: str, usable: dict[str, Settings]) -> bool:
    needed = cohorts_read(usable[name])
    for other in needed:  # which grows
        if other in usable:
            needed += [further for further in cohorts_read(usable[other]) if further not in needed]
    return name in needed


def _validation_problems(settings: Settings, names: list[str], usable: dict[str, Settings]) -> Iterator[str]:
    for other in settings["validate_on"]:
        if other not in names:
            yield f"validate_on: there is no dataset `{other}`. {schema.suggest(other, names)}"
        elif other not in usable:
            yield f"validate_on: the dataset `{other}` cannot be read. Repair it, or remove it from `validate_on`."
