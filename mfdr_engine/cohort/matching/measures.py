"""A matrix that gives several measures for each sample, such as counts and TPM. One of them is analysed."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical.columns import Column, as_list
from mfdr_engine.cohort.expression import SAMPLE_COLUMN, Expression
from mfdr_engine.cohort.log import Axis
from mfdr_engine.cohort.matching.barcodes import parse_barcode
from mfdr_engine.readers.containers import Table
from mfdr_engine.support.names import counted, find_name, fold, listing, quote

_MEASURE_COLUMN = "measure"
"""What the settings call the measure, where it is part of the samples' names."""
_WORD = (
    r"(?:(?:raw|read|expected|norm|normali[sz]ed|scaled|log2?|avg|abs|lfq|detection|num|(?:un)?methylated)[\W_]?)*"
    r"(?:counts?|reads|tpm|[fr]pkm(?:[\W_]uq)?|[cr]pm|rsem|signal|intensity|ibaq|beta|value|call|estimate|abundance|"
    r"p[\W_]?val(?:ue)?|detection|raw|norm|normali[sz]ed|nbeads|stderr)"
)
_PATTERNS = (
    re.compile(rf"(?P<sample>.+?)[\W_]+(?P<measure>{_WORD})\)?", re.IGNORECASE),
    re.compile(rf"(?P<measure>{_WORD})[\W_]+(?P<sample>.+)", re.IGNORECASE),
)
_MAX_MEASURES = 8


def split_names(names: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """The samples and the measures, if the names are such as S1_count, S1_tpm, S2_count, S2_tpm."""
    for pattern in _PATTERNS:
        found = []
        for name in names:
            if not (match := pattern.fullmatch(name)):
                break
            found.append(match)
        else:
            samples, measures = ([match[part] for match in found] for part in ("sample", "measure"))
            if _is_crossed(samples, measures):
                return samples, measures
    return None


def with_one_measure(expression: Expression, tables: Sequence[Table], subset: Mapping[Any, Any]) -> Expression:
    """The measure that the `subset` names. Without that, only barcodes are sure to be of one sample each."""
    labels = expression.sample_labels
    ids = labels.columns[0]
    in_names = None if _are_named_in_full(ids, tables, subset) else split_names(ids)
    if in_names:
        names, columns = [*labels.names, _MEASURE_COLUMN], [in_names[0], *labels.columns[1:], in_names[1]]
        labels = replace(labels, names=names, columns=columns)
    elif ids.count("") > len(ids) / 3:
        labels.source.warn(
            f"{ids.count(''):,} of its {len(ids):,} samples have no id, and were left out. If they are further "
            "measures of the sample before them, check that the first is the one to analyse."
        )
    options = _measure_columns(labels, Axis("sample", labels.columns[0], expression.samples.log))
    if not options:
        return expression
    for name, wanted in subset.items():
        for column in (options[i] for i in find_name(str(name), [option.name for option in options])):
            chosen = np.logical_or.reduce([column.matching(value) for value in as_list(wanted)])
            if not isinstance(wanted, Mapping) and len(column.levels(chosen)) == 1:
                return _only(expression, labels, chosen)
    column = options[-1]
    if all((code := parse_barcode(name)) and code.tissue for name in labels.columns[0]):
        first = quote(column.labels[0])
        labels.source.warn(f"{_description(column)} The first, {first}, was analysed. {_advice(column)}")
        return _only(expression, labels, column.labels == column.labels[0])
    if in_names:
        raise labels.source.error(f"{_description(column)} {_advice(column)}")
    return expression


def check_sample_ids(expression: Expression, keep_all: bool) -> None:
    """Shortened barcodes do repeat. If they still tell tumour from normal, they are one patient's samples."""
    samples = expression.samples
    counts, complaints = Counter(samples.ids[samples.kept]), expression.sample_labels.complaints
    if flawed := [name for name in counts if (None, name) in complaints]:
        raise expression.source.error(complaints[None, flawed[0]])
    flagged = expression.sample_labels.flagged
    if doubtful := [name for name in counts if name in flagged]:
        expression.source.warn(
            f"the instrument's quality check flags {counted(len(doubtful), 'sample')} ({listing(doubtful, 3)}), "
            f"analysed all the same. To leave such samples out, give subset: {flagged[doubtful[0]]}."
        )
    repeated = [name for name, count in counts.items() if count > 1]
    if refused := [name for name in repeated if keep_all or not ((code := parse_barcode(name)) and code.tissue)]:
        if options := _measure_columns(expression.sample_labels, samples):
            raise expression.source.error(
                f"{_description(options[-1])} {_advice(options[-1])} If they are not measures but different samples, "
                "give each its own id."
            )
        raise expression.source.error(
            f"several samples are called {listing(refused)}. Give each its own id, or keep one of them."
        )


def _are_named_in_full(ids: list[str], tables: Sequence[Table], subset: Mapping[Any, Any]) -> bool:
    """Whether the settings or a clinical table already treat each name as a sample's."""
    by_subset = SAMPLE_COLUMN in map(fold, map(str, subset))
    return by_subset or any(ids[0] in column for table in tables for column in table.columns)


def _measure_columns(labels: Table, samples: Axis) -> list[Column]:
    """The labels that tell a sample's repeats apart, in the same way for every sample."""
    return [
        Column(name, labels.source, np.array(cells, dtype=object), samples)
        for name, cells in zip(labels.names[1:], labels.columns[1:], strict=True)
        if _is_crossed(labels.columns[0], cells)
    ]


def _is_crossed(samples: list[str], measures: list[str]) -> bool:
    pairs, n_measures = set(zip(samples, measures, strict=True)), len(set(measures))
    return 1 < n_measures <= _MAX_MEASURES and len(pairs) > 0.9 * n_measures * len(set(samples))


def _description(column: Column) -> str:
    measures = list(dict.fromkeys(column.labels))
    return f"it has {len(measures)} measures for each sample: {listing(measures, _MAX_MEASURES)}."


def _advice(column: Column) -> str:
    return f"Choose one, as in subset: {{{quote(column.name)}: {quote(column.labels[0])}}}."


def _only(expression: Expression, labels: Table, chosen: np.ndarray) -> Expression:
    rows = np.flatnonzero(chosen).tolist()
    labels = replace(labels, columns=[[cells[row] for row in rows] for cells in labels.columns])
    unreadable = expression.unreadable_samples
    return replace(
        expression,
        values=expression.values[rows],
        samples=Axis("sample", labels.columns[0], expression.samples.log),
        sample_labels=labels,
        unreadable_samples={new: unreadable[old] for new, old in enumerate(rows) if old in unreadable},
    )
