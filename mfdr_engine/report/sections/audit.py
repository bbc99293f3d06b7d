"""For the statistician: convergence, settings, versions and inputs."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from mfdr_engine.report.page import TextTable
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.wording import (
    MISSING,
    capital,
    file_size,
    number,
    sentence,
)

_LOGIN = re.compile(r"(?<=://)[^/?#]*@")
_SIGNED_QUERY = re.compile(r"([?&][^=&]*(?:token|key|sig|secret|passw|credential|auth)[^=&]*=)[^&]*", re.IGNORECASE)


def build(results: DatasetResults) -> Section:
    part = Part.render(
        "audit",
        "Audit: convergence, inputs, settings and versions",
        "report/audit.html",
        manifest=results.manifest,
        convergence=convergence_table(results),
        inputs=inputs_table(results.manifest),
        settings=settings_table(results.settings),
        versions=versions_table(results.manifest),
    )
    return Section(details=[part])


def convergence_table(results: DatasetResults) -> TextTable:
    rows = []
    for model in results.models:
        fit, meta = model.fit.table, model.fit.meta
        worst = fit["violation"].max()
        rows.append(
            [
                model.name,
                f"{len(fit):,}",
                f"{number(fit['lambda'].iloc[0])} to {number(fit['lambda'].iloc[-1])}",
                f"{fit['iterations'].sum():,}",
                f"{worst:.1e}",
                f"{meta['tol']:.1e}",
                "yes" if worst <= meta["tol"] else "NO",
                capital(sentence(meta["stop_reason"] or "reached the last penalty")),
            ]
        )
    header = [
        "Model",
        "Values of λ",
        "Range",
        "Iterations",
        "Worst violation",
        "Tolerance",
        "Converged",
        "End of the path",
    ]
    return TextTable(header, rows, numeric=(1, 2, 3, 4, 5))


def settings_table(settings: Mapping[str, Any]) -> TextTable:
    return TextTable(["Setting", "Value"], [list(pair) for pair in _flatten(settings)])


def versions_table(manifest: Mapping[str, Any]) -> TextTable:
    return TextTable(["Software", "Version"], [[name, str(version)] for name, version in manifest["versions"].items()])


def inputs_table(manifest: Mapping[str, Any]) -> TextTable:
    rows = [
        [
            _without_secrets(item["location"]),
            MISSING if item["bytes"] is None else file_size(item["bytes"]),
            item["sha256"],
        ]
        for item in manifest["inputs"]
    ]
    return TextTable(["File", "Size", "SHA-256"], rows, numeric=(1,))


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _as_text(value)


def _as_text(value: Any) -> str:
    if isinstance(value, list | Mapping) and not value:
        return MISSING
    if isinstance(value, list):
        return ", ".join(map(_as_text, value))
    if isinstance(value, Mapping):
        if len(given := {str(item) for item in value.values() if item is not None}) == 1 and "penalty" in value:
            return given.pop()
        return "{" + ", ".join(f"{key}: {_as_text(item)}" for key, item in value.items() if item is not None) + "}"
    return _without_secrets(value) if isinstance(value, str) else json.dumps(value, default=str)


def _without_secrets(text: str) -> str:
    """Reports get passed around, and a URL can carry a password or a token."""
    if not text.lower().startswith(("http://", "https://")):
        return text
    return _SIGNED_QUERY.sub(r"\1…", _LOGIN.sub("…@", text, count=1))
