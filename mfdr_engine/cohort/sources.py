"""Which files a dataset's settings name. The Snakefile imports this, so it must load quickly."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mfdr_engine.readers.paths import SAMPLE_FIELD, matching_files, why_not_a_file
from mfdr_engine.readers.size import estimated_values
from mfdr_engine.settings.urls import public_name

ROLES = ("expression", "clinical", "annotation")
_ADDRESS = re.compile(r"([a-z][a-z0-9+.-]*)://", re.IGNORECASE)


def file_entries(settings: Mapping[str, Any], role: str) -> list[dict[str, Any]]:
    """The files of one role, each as a mapping with `path`, or with `files` where each sample has its own."""
    given = settings.get(role) or []
    entries = given if isinstance(given, list) else [given]
    return [dict(entry) if isinstance(entry, Mapping) else {"path": str(entry)} for entry in entries]


def input_locations(settings: Mapping[str, Any]) -> list[str]:
    """Every path and URL that the dataset reads, once each. A pattern that matches no file stands for itself."""
    locations = []
    for role in ROLES:
        for entry in file_entries(settings, role):
            if pattern := entry.get("files"):
                locations += list(matching_files(pattern)) or [pattern]
            else:
                locations += [entry["path"], *(_plink_companions(entry["path"]) if role == "expression" else ())]
    return list(dict.fromkeys(locations))


def _plink_companions(location: str) -> list[str]:
    is_local_bed = location.endswith(".bed") and not is_url(location)
    return [location.removesuffix(".bed") + suffix for suffix in (".bim", ".fam")] if is_local_bed else []


def input_checksums(settings: Mapping[str, Any]) -> dict[str, str]:
    """The checksum of each location that has one."""
    entries = [entry for role in ROLES for entry in file_entries(settings, role)]
    return {entry["path"]: entry["checksum"] for entry in entries if entry.get("checksum")}


def expression_values(settings: Mapping[str, Any], downloads: Mapping[str, str | Path] | None = None) -> int:
    """About how many values the matrix has before any filter. `downloads` hold the local copy of each URL."""
    (entry,) = file_entries(settings, "expression")
    if "files" in entry:
        paths = list(matching_files(entry["files"]))
        return len(paths) * estimated_values(paths[0], one_per_line=True) if paths else 0
    return estimated_values((downloads or {}).get(entry["path"], entry["path"]))


def location_problem(location: str) -> str | None:
    """Why a local path cannot be read, with the remedy; None if it can."""
    if os.path.isfile(location):
        return None if os.access(location, os.R_OK) else f"{location} cannot be read. Check its permissions."
    if address := _ADDRESS.match(location):
        return _not_fetched(location, address[1].lower())
    if os.path.exists(location) or SAMPLE_FIELD in location:
        return f"{location}: {why_not_a_file(Path(location))}"
    return (
        f"There is no file {location} (looking from {Path.cwd()}). Correct the path, run from the folder where it "
        "starts, or finish copying the file."
    )


def _not_fetched(location: str, scheme: str) -> str:
    if scheme == "file":
        return f"{location}: give the plain path, {location.partition('://')[2]}."
    name = public_name(location)
    remedy = "Download the file and give its path, or run with Snakemake's storage plugin for it (docs/clusters.md)."
    if scheme in ("ftp", "ftps"):
        remedy = (
            f"Most servers, such as NCBI's, offer the same file as https://{name.partition('://')[2]}. "
            "Give that, or download the file and give its path."
        )
    return f"{name}: only http and https addresses are fetched. {remedy}"


def relative_to_folder(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The settings with their relative paths taken from `folder`."""

    def moved(entry: Any) -> Any:
        if isinstance(entry, list):
            return [moved(item) for item in entry]
        if isinstance(entry, dict):
            return entry | {key: moved(entry[key]) for key in ("path", "files") if key in entry}
        return entry if _ADDRESS.match(entry) else str(folder / entry)

    return {**settings, **{role: moved(settings[role]) for role in ROLES if role in settings}}


def is_url(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))
