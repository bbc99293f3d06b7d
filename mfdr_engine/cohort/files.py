"""Reading the files that a dataset's settings name."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from mfdr_engine.cohort.log import BuildLog
from mfdr_engine.cohort.matching.annotation import choose_annotation
from mfdr_engine.cohort.matching.id_columns import candidates
from mfdr_engine.cohort.matching.ids import Ids
from mfdr_engine.cohort.sources import file_entries, is_url, location_problem
from mfdr_engine.errors import InputError
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.detect import read_annotations, read_matrix, read_table
from mfdr_engine.readers.download import verify_checksum
from mfdr_engine.readers.long_form import read_long, read_maf, with_unmutated
from mfdr_engine.readers.mistakes import one_sample_error
from mfdr_engine.readers.paths import SAMPLE_FIELD, matching_files, why_not_a_file
from mfdr_engine.readers.per_sample import read_sample_files
from mfdr_engine.settings.urls import public_name
from mfdr_engine.support.names import counted, find_name, is_sample_column, listing, quote

_Content = TypeVar("_Content")
_SAMPLE_SHEET_COLUMNS = ("File ID", "File Name", "Sample ID")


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

    clinical = read("clinical", read_table)
    (options,) = file_entries(settings, "expression")
    matrices = read("expression", lambda source: _read_expression(source, options, clinical))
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


def _read_expression(source: Source, options: Mapping[str, Any], clinical: list[Table]) -> Matrix:
    for option, partner in (("value_column", "files"), ("variants", "sequenced")):
        if option in options and partner not in options:
            raise source.error(f"`{option}` goes with `{partner}`. Add that, or remove it.")
    if "samples_in" in options and (keys := options.keys() & {"files", "long", "sequenced"}):
        raise source.error(f"with `{min(keys)}` it is clear where the samples are. Remove `samples_in`.")
    if "files" in options:
        return _read_per_sample(source, options.get("value_column"), clinical)
    if "sequenced" in options:
        return _with_sequenced(read_maf(source, options.get("variants")), options["sequenced"], clinical)
    if "long" in options:
        return read_long(source, options["long"])
    matrix = read_matrix(source)
    ids = matrix.row_labels
    # One column of numbers is one sample, unless its rows are the samples.
    is_narrow = matrix.values.shape[1] == 1 and not matrix.samples_in and not is_sample_column(ids.names[0])
    if is_narrow and clinical and not any(candidates(Ids(ids.columns[0]), table) for table in clinical):
        raise one_sample_error(source)
    return matrix


def _read_per_sample(source: Source, value_column: str | int | None, clinical: list[Table]) -> Matrix:
    samples = matching_files(source.name)
    if not samples:
        raise source.error(why_not_a_file(source.path))
    paths_of = defaultdict(list)
    for path, sample in samples.items():
        paths_of[sample].append(path)
    for sheet in filter(_is_sample_sheet, clinical):
        if paths_of.keys().isdisjoint(sheet.columns[find_name("Sample ID", sheet.names)[0]]):  # else already renamed
            return read_sample_files(source, _samples_in_sheet(list(samples), sheet, source), value_column)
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


def _is_sample_sheet(table: Table) -> bool:
    return all(find_name(name, table.names) for name in _SAMPLE_SHEET_COLUMNS)


def _samples_in_sheet(paths: list[str], sheet: Table, source: Source) -> dict[str, str]:
    """The GDC names a download's folders and files at random, and says in a sample sheet whose each is."""
    folders, names, samples = (sheet.columns[find_name(name, sheet.names)[0]] for name in _SAMPLE_SHEET_COLUMNS)
    row_of = {key.removesuffix(".gz"): row for keys in (names, folders) for row, key in enumerate(keys)}
    rows = {}
    for path in paths:
        # The folder comes first, since files of different samples may have one name.
        keys = (Path(path).parent.name, Path(path).name.removesuffix(".gz"))
        if (row := next((row_of[key] for key in keys if key in row_of), None)) is None:
            raise sheet.source.error(f"it does not list {path}. Give this download's sample sheet, or narrow `files`.")
        rows[path] = row
    if len(set(rows.values())) < len(rows):
        raise source.error("it matches several files in one folder of the download. Narrow the pattern.")
    # A sheet may list other kinds of file too, which are told by what follows the random part of the name.
    kinds, found = {names[row].partition(".")[2] for row in rows.values()}, set(rows.values())
    if absent := [row for row, name in enumerate(names) if row not in found and name.partition(".")[2] in kinds]:
        missing = ", ".join(f"{folders[row]}/{names[row]} ({samples[row]})" for row in absent[:3])
        sheet.source.warn(f"{counted(len(absent), 'file')} that it lists could not be found, such as {missing}.")
    sheet.source.guess("it was taken as the GDC's sample sheet, and each file was named by its 'Sample ID'.")
    return {path: samples[row] for path, row in rows.items()}


def _with_sequenced(matrix: Matrix, sequenced: str, clinical: list[Table]) -> Matrix:
    """A sample without mutations has no row in a MAF, and neither has one that was not sequenced."""
    source = matrix.row_labels.source
    absent, unmatched = _compare_with_clinical(matrix.row_labels.columns[0], clinical)
    if not absent:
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
