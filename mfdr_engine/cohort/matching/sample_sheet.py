"""Whose each file of a download from the GDC is."""

from pathlib import Path

from mfdr_engine.cohort.matching.barcodes import parse_barcode
from mfdr_engine.readers.containers import Source, Table
from mfdr_engine.support.names import counted, find_name, listing

_SAMPLE_SHEET_COLUMNS = ("File ID", "File Name", "Sample ID")


def is_sample_sheet(table: Table) -> bool:
    return all(find_name(name, table.names) for name in _SAMPLE_SHEET_COLUMNS)


def samples_in_sheet(paths: list[str], sheet: Table, source: Source) -> dict[str, str]:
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
    # Barcodes may repeat, and are sorted out with the patients' other samples.
    first = {samples[row]: path for path, row in reversed(rows.items())}
    further = [path for path, row in rows.items() if first[samples[row]] != path and not parse_barcode(samples[row])]
    if further:
        source.guess(f"only each sample's first file was read, and not {listing(further, 3)}.")
    return {path: samples[row] for path, row in rows.items() if path not in further}
