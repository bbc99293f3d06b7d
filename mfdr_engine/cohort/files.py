"""Reading the files that a dataset's settings name."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any, TypeVar

from mfdr_engine.cohort.clinical.columns import as_list
from mfdr_engine.cohort.expression import SAMPLE_COLUMN
from mfdr_engine.cohort.log import BuildLog
from mfdr_engine.cohort.matching.annotation import choose_annotation
from mfdr_engine.cohort.matching.barcodes import parse_barcode
from mfdr_engine.cohort.matching.id_columns import candidates, is_id_name
from mfdr_engine.cohort.matching.ids import Ids
from mfdr_engine.cohort.matching.long_rows import read_long
from mfdr_engine.cohort.matching.row_numbers import check_numbered_rows, check_shared_column, could_name_ids
from mfdr_engine.cohort.matching.sample_sheet import is_sample_sheet, samples_in_sheet
from mfdr_engine.cohort.matching.spellings import merge_maf_spellings
from mfdr_engine.cohort.sources import file_entries, is_url, location_problem
from mfdr_engine.errors import InputError
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.detect import read_annotations, read_matrix, read_table, read_table_in_parts
from mfdr_engine.readers.download import verify_checksum
from mfdr_engine.readers.formats.statistical import is_catalog
from mfdr_engine.readers.mistakes import MaxQuantTable, OlinkTable, one_sample_error
from mfdr_engine.readers.paths import SAMPLE_FIELD, matching_files, why_not_a_file
from mfdr_engine.readers.reshape import maxquant, olink
from mfdr_engine.readers.reshape.maf import read_maf, with_unmutated
from mfdr_engine.readers.reshape.per_sample import read_sample_files
from mfdr_engine.settings.urls import public_name
from mfdr_engine.support.names import counted, find_name, fold, is_sample_column, listing, quote

_Content = TypeVar("_Content")


@dataclass
class Files:
    matrix: Matrix
    clinical: list[Table] = field(default_factory=list)
    annotation: Table | None = None


def read_files(settings: Mapping[str, Any], downloads: Mapping[str, Path], log: BuildLog) -> Files:
    def read(role: str, reader: Callable[[Source], _Content]) -> list[_Content]:
        contents = []
        for entry in file_entries(settings, role):
            with log.attempt():
                contents.append(reader(_source(entry, downloads, log)))
        return contents

    sources = read("clinical", lambda source: (source, is_catalog(source)))
    catalog = next((source for source, is_one in sources if is_one and len(sources) > 1), None)
    clinical = []
    for source, _ in sources:
        with log.attempt():
            clinical += [] if source is catalog else [read_table(replace(source, catalog=catalog))]
    matrices = read("expression", lambda source: _read_expression(source, settings, clinical))
    annotations = read("annotation", read_annotations)
    log.raise_problems()
    annotation = choose_annotation(annotations[0], matrices[0], clinical) if annotations else None
    return Files(matrices[0], clinical, annotation)


def _source(entry: Mapping[str, Any], downloads: Mapping[str, Path], log: BuildLog) -> Source:
    location = entry.get("files") or entry["path"]
    if is_url(location):
        name = public_name(location)
        if location not in downloads:
            raise InputError(f"{name} has not been fetched. Run the workflow, or download it and give its path.")
        path = Path(downloads[location])
    elif "://" in location and (problem := location_problem(location)):
        raise InputError(problem)
    else:
        name, path = location, Path(location)
        if entry.get("checksum") and path.is_file():
            verify_checksum(path, entry["checksum"], name)
    options = {key: entry.get(key) for key in ("sheet", "layer", "decimal", "encoding", "object", "assay")}
    id_column = str(entry["id_column"]) if "id_column" in entry else None
    return Source(path, name, id_column, notes=log.notes, **options)


def _read_expression(source: Source, settings: Mapping[str, Any], clinical: list[Table]) -> Matrix:
    (options,), subset = file_entries(settings, "expression"), settings.get("subset", {})
    for option, partner in (("value_column", "files"), ("variants", "sequenced")):
        if option in options and partner not in options:
            raise source.error(f"`{option}` goes with `{partner}`. Add that, or remove it.")
    if "samples_in" in options and (keys := options.keys() & {"files", "long", "sequenced"}):
        raise source.error(f"with `{min(keys)}` it is clear where the samples are. Remove `samples_in`.")
    if "files" in options:
        return _read_per_sample(source, options.get("value_column"), clinical)
    if "sequenced" in options:
        mutations = merge_maf_spellings(read_maf(source, options.get("variants")))
        return _with_sequenced(mutations, options["sequenced"], clinical)
    if "long" in options:
        return read_long(source, read_table_in_parts, options["long"], subset)
    try:
        matrix = read_matrix(source)
    except OlinkTable:
        columns = olink.COLUMNS | ({"feature": source.id_column} if source.id_column else {})
        return olink.with_verdicts(read_long(source, olink.read_parts, columns, subset))
    except MaxQuantTable:
        return _read_protein_groups(source, settings, clinical)
    if source.id_column is None or matrix.samples_in:
        check_numbered_rows(matrix, [cells for table in clinical for cells in _id_columns(table)])
        check_shared_column(matrix, clinical)
    ids = matrix.row_labels
    # One column of numbers is one sample, unless its rows are the samples.
    is_narrow = matrix.values.shape[1] == 1 and not matrix.samples_in and not is_sample_column(ids.names[0])
    if is_narrow and clinical and not any(candidates(Ids(ids.columns[0]), table) for table in clinical):
        raise one_sample_error(source)
    return matrix


def _id_columns(table: Table) -> list[list[str]]:
    named = (is_id_name(name) or could_name_ids(name) or name == table.source.id_column for name in table.names[1:])
    return [table.columns[0], *compress(table.columns[1:], named)]


def _read_protein_groups(source: Source, settings: Mapping[str, Any], clinical: list[Table]) -> Matrix:
    conditions = {fold(str(name)): as_list(wanted) for name, wanted in settings.get("subset", {}).items()}
    measures = conditions.get(maxquant.MEASURE, [None])
    if len(measures) > 1:
        raise source.error(f"only one `{maxquant.MEASURE}` can be analysed. Name one in the `subset`.")
    outcome = settings.get("outcome", {})
    patterns = [*conditions.get(SAMPLE_COLUMN, []), *as_list(outcome.get("cases")), *as_list(outcome.get("controls"))]

    def is_named(names: Sequence[str]) -> bool:
        in_tables = any(not set(names).isdisjoint(cells) for table in clinical for cells in table.columns)
        return in_tables or any(re.search("intensity|ibaq", fold(str(pattern))) for pattern in patterns)

    return maxquant.read_protein_groups(source, None if measures[0] is None else str(measures[0]), is_named)


def _read_per_sample(source: Source, value_column: str | int | None, clinical: list[Table]) -> Matrix:
    samples = matching_files(source.name)
    if not samples:
        raise source.error(why_not_a_file(source.path))
    paths_of = defaultdict(list)
    for path, sample in samples.items():
        paths_of[sample].append(path)
    for sheet in filter(is_sample_sheet, clinical):
        if paths_of.keys().isdisjoint(sheet.columns[find_name("Sample ID", sheet.names)[0]]):  # else already renamed
            return read_sample_files(source, samples_in_sheet(list(samples), sheet, source), value_column)
    if crowded := next((paths for paths in paths_of.values() if len(paths) > 1), None):
        raise source.error(
            f"sample {quote(samples[crowded[0]])} has several files: {listing(crowded)}. Narrow the pattern."
        )
    # A folder without its file is most likely a job that failed.
    folders = matching_files(re.sub(rf"({re.escape(SAMPLE_FIELD)}[^/]*)/.*", r"\1", source.name))
    empty = [sample for path, sample in folders.items() if sample not in paths_of and os.path.isdir(path)]
    if absent := list(dict.fromkeys([*_compare_with_clinical(list(paths_of), clinical)[0], *empty])):
        paths = ", ".join(source.name.replace(SAMPLE_FIELD, sample) for sample in absent[:5])
        source.warn(f"no file was found for {counted(len(absent), 'sample')}, left out for that: {paths}.")
    return read_sample_files(source, samples, value_column)


def _with_sequenced(matrix: Matrix, sequenced: str, clinical: list[Table]) -> Matrix:
    """A sample without mutations has no row in a MAF, and neither has one that was not sequenced."""
    source = matrix.row_labels.source
    absent, unmatched = _compare_with_clinical(matrix.row_labels.columns[0], clinical)
    # Another vial of a sequenced sample is no further sample, and would pass for one without mutations.
    tissues = {code[:2] for name in matrix.row_labels.columns[0] if (code := parse_barcode(name))}
    if not (absent := [name for name in absent if not ((code := parse_barcode(name)) and code[:2] in tissues)]):
        return matrix
    opening = f"it does not name {counted(len(absent), 'sample')} of the clinical table ({listing(absent, 3)})."
    if sequenced == "listed":
        source.guess(f"{opening} They were taken as not sequenced, and left out.")
        return matrix
    source.guess(f"{opening} They were taken as sequenced, with no mutation.")
    if unmatched:
        source.warn(
            f"its samples {listing(unmatched, 3)} are in no clinical table. If they are there under other ids, those "
            "were wrongly taken to have no mutation."
        )
    return with_unmutated(matrix, sorted(absent))


def _compare_with_clinical(samples: Sequence[str], clinical: list[Table]) -> tuple[list[str], list[str]]:
    """The ids that only the best-matching clinical table has, and the samples that it lacks."""
    ids = Ids(samples)
    matches = [(table, *found) for table in clinical if not table.positional for found in candidates(ids, table)[:1]]
    if not matches:
        return [], []
    table, column, match = max(matches, key=lambda one: one[2].score)
    cells = table.columns[column]
    used = {cells[row] for rows in match.rows.values() for row in rows}
    absent = [cell for cell in dict.fromkeys(cells) if cell and cell not in used]
    return absent, [sample for position, sample in enumerate(samples) if position not in match.rows]
