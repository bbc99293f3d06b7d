"""The outcome, from its columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical.classes import CLASSES, COMPETING_ADVICE, EVENTS, Sides, split_in_two
from mfdr_engine.cohort.clinical.columns import Column, as_list
from mfdr_engine.cohort.clinical.dates import number_format
from mfdr_engine.cohort.clinical.lookup import Clinical
from mfdr_engine.cohort.clinical.survival import Endings, read_times, time_column_names
from mfdr_engine.errors import InputError
from mfdr_engine.support.names import counted, quote

MIN_SAMPLES = 5
_FEW_EVENTS = 10
_SURVIVAL_KEYS = {"time", "event", "events", "censored", "competing", "entry", "strata", "ties", "date_order"}
_KEYS = {"binary": {"column", "cases", "controls"}, "survival": _SURVIVAL_KEYS}
_UNKNOWN = re.compile(r"unk|missing|not (known|reported|available|evaluated)|discrepancy|pending|\?")
_OTHER_EVENT = re.compile(
    r"\b(dead|died|deaths?|deceased|doc|nrm|trm)\b|transplant|other cause|competing", re.IGNORECASE
)


@dataclass(frozen=True)
class OutcomeData:
    """For every sample of the expression file; only the values of those still in mean anything."""

    type: str
    columns: list[Column]
    """The class, the value or the event, then any times."""
    classes: np.ndarray | None = None
    """1 for a case or an event, and 0 for the others."""
    values: np.ndarray | None = None
    """The measurement, the count, or the time of follow-up."""
    entry: np.ndarray | None = None
    strata: np.ndarray | None = None
    labels: dict[str, str] = field(default_factory=dict)
    competing: np.ndarray | None = None

    @property
    def parts(self) -> list[np.ndarray]:
        return [part for part in (self.values, self.classes) if part is not None]

    @property
    def y(self) -> np.ndarray:
        """As `fit_path` takes it."""
        return np.column_stack(self.parts) if self.type == "survival" else self.parts[0]


def column_names(settings: Mapping[str, Any]) -> list[str]:
    names = [name for key in ("column", "event", "entry", "strata") for name in as_list(settings.get(key))]
    return [str(name) for name in (*names, *time_column_names(settings.get("time")))]


def read_outcome(clinical: Clinical, settings: Mapping[str, Any]) -> OutcomeData:
    """Drops the samples that have none."""
    kind = settings["type"]
    if stray := sorted(settings.keys() - {"type"} - _KEYS.get(kind, {"column"})):
        raise InputError(f"outcome: `{stray[0]}` has no meaning for a {kind} outcome. Remove it, or change `type`.")
    if kind == "survival":
        return _survival(clinical, settings)
    column, samples = clinical.column(settings["column"]), clinical.samples
    labels = {"outcome_label": column.name}
    if kind == "binary":
        classes, _ = _two_sided(column, settings, CLASSES)
        labels |= {"case_label": _label(column, classes == 1), "control_label": _label(column, classes == 0)}
        return OutcomeData(kind, [column], classes=classes, labels=labels)
    y = column.numbers()
    samples.drop(np.isnan(y), f"no {column.name}")
    column.warn_of_dated_numbers(y, "If so, analyse the time since a fixed event instead.")
    if kind == "count" and (bad := samples.kept & ((y < 0) | (y != np.round(y)))).any():
        raise column.error(f"must hold counts, but has {column.example(bad)}. Correct it, or change `type`.")
    return OutcomeData(kind, [column], values=y, labels=labels)


def check_outcome(outcome: OutcomeData) -> None:
    """Whether the samples that remain can be analysed."""
    column = outcome.columns[0]
    samples, log = column.samples, column.samples.log
    y, losses = outcome.parts[-1][samples.kept], log.losses("sample")
    if len(y) < MIN_SAMPLES:
        raise column.source.error(
            f"only {counted(len(y), 'sample')} can be analysed, and at least {MIN_SAMPLES} are needed.{losses} "
            "Check the ids, the outcome and the covariates."
        )
    if outcome.type == "survival":
        smallest, what = int(y.sum()), "event"
        if not smallest:
            raise column.error(
                f"shows no events, only {column.tally(samples.kept)}.{losses} Check the column and `events`."
            )
        if smallest == len(y):
            column.warn(
                f"shows an event for all {len(y):,} samples analysed, and none is censored. If the patients without "
                f"an event were left out, here or before, the result is biased.{losses}"
            )
    elif np.ptp(y) == 0:
        only = "one class only" if outcome.type == "binary" else "the same value throughout"
        raise column.error(f"has {only}: {column.tally(samples.kept)}.{losses} Check the outcome and any `subset`.")
    elif outcome.type == "binary":
        smallest, what = int(min(y.sum(), len(y) - y.sum())), "case" if y.mean() < 0.5 else "control"
    else:
        return
    if smallest < _FEW_EVENTS:
        log.warn(f"With only {counted(smallest, what)}, little can be found, and the mFDR is a rough estimate.")


def _label(column: Column, among: np.ndarray) -> str:
    levels = column.levels(column.samples.kept & among)
    return " or ".join(levels) if len(levels) <= 4 else f"{levels[0]} or {len(levels) - 1} others"


def _two_sided(column: Column, settings: Mapping[str, Any], sides: Sides) -> tuple[np.ndarray, np.ndarray]:
    (values, competing), samples = split_in_two(column, settings, sides), column.samples
    neither = np.isnan(values)
    samples.drop(neither & column.missing, f"no {column.name}")
    if sides is EVENTS and (left := neither & samples.kept).any():
        column.source.warn(
            f"{column.tally(left)} in {quote(column.name)} are neither `events` nor `censored`: left out. "
            + COMPETING_ADVICE
        )
    for level in column.levels(neither & samples.kept):
        reason = f"{column.name} is {level}, in neither {' nor '.join(sides.keys)}"
        samples.drop(column.labels == level, reason, expected=True)
    return values, competing


def _point_to_competing(status: Column, censored: np.ndarray) -> None:
    """Censoring a competing event leaves the genes as they are, but overstates every risk."""
    if len(levels := status.levels(censored)) < 2:
        return
    others = censored & np.isin(status.labels, [level for level in levels if _OTHER_EVENT.search(level)])
    if others.any():
        status.warn(
            f"has {status.tally(others)} among the censored, so the predicted risks are too high: they suppose that "
            f"those patients could still have the event. {COMPETING_ADVICE}"
        )
    else:
        status.source.guess(f"{status.tally(censored)} in {quote(status.name)} are all censored. {COMPETING_ADVICE}")


def _is_time_of_event(clinical: Clinical, status: Column, settings: Mapping[str, Any]) -> bool:
    """A table may show a death only by its date, or by the days until it."""
    if settings.keys() & {"censored", "competing"} or as_list(settings.get("events", "*")) != ["*"]:
        return False
    ends = as_list(settings["time"]["to"] if isinstance(settings["time"], Mapping) else settings["time"])
    if status.name in [clinical.column(name).name for name in ends[:-1]] or status.holds_dates:
        return True
    return isinstance(settings["time"], Mapping) and bool(number_format(status.parsed()[0], status.name))


def _event_by_its_time(
    clinical: Clinical, dated: Column, settings: Mapping[str, Any]
) -> tuple[Column, Mapping[str, Any]]:
    """An empty cell means no event, but not one that says "unknown", nor a row that is absent."""
    is_known = clinical.has_row(dated.name) & ~(dated.blank & dated.having(filter(_UNKNOWN.search, dated.keys)))
    if (words := dated.samples.kept & ~dated.blank & [not re.search(r"\d", cell) for cell in dated.cells]).any():
        raise dated.error(f"has {dated.example(words)} among its dates. Leave it empty where there was no event.")
    cells = np.where(is_known, np.where(dated.blank, "empty", "filled in"), "").astype(object)
    dated.source.guess(f"those with a value in {quote(dated.name)} had the event, and those without were censored.")
    changes: dict[str, Any] = {"events": "filled in"}
    if isinstance(time := settings["time"], Mapping):
        ends = as_list(time["to"])
        if dated.name not in [clinical.column(name).name for name in ends]:
            changes["time"] = {**time, "to": [dated.name, *ends]}
    return Column(dated.name, dated.source, cells, dated.samples), {**settings, **changes}


def _survival(clinical: Clinical, settings: Mapping[str, Any]) -> OutcomeData:
    samples = clinical.samples
    status = clinical.column(settings["event"])
    if _is_time_of_event(clinical, status, settings):
        status, settings = _event_by_its_time(clinical, status, settings)
    event, competing = _two_sided(status, settings, EVENTS)
    if "competing" not in settings:
        _point_to_competing(status, samples.kept & (event == 0))
    endings = Endings(status, event == 1, competing, (event == 0) & ~competing)
    times = read_times(clinical, settings, endings)
    groups = [clinical.column(name) for name in as_list(settings.get("strata"))]
    for group in groups:
        samples.drop(group.missing, f"no {group.name}")
    strata = np.array([" / ".join(row) for row in zip(*(g.labels for g in groups), strict=True)], dtype=object)
    if groups and len(set(strata[samples.kept])) > len(samples) / 2:
        raise groups[0].error("puts nearly every sample in a stratum of its own. Use it as a covariate, or group it.")
    labels = {"outcome_label": "survival", "time_label": times.label, "event_label": status.name}
    labels |= {"event_levels": _label(status, endings.event), "censored_levels": _label(status, endings.censored)}
    labels["time_unit"] = times.unit
    if competes := bool((competing & samples.kept).any()):
        labels["competing_label"] = _label(status, competing)
    return OutcomeData(
        "survival",
        [status, *times.columns],
        classes=event,
        values=times.time,
        entry=times.entry,
        strata=strata if groups else None,
        labels=labels,
        competing=competing if competes else None,
    )
