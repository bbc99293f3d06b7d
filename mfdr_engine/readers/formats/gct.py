"""The Broad Institute's GCT matrices (1.2 and 1.3) and CLS labels."""

import re
from dataclasses import replace

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.formats.delimited import matrix_from
from mfdr_engine.readers.text.cells import records, split_cells
from mfdr_engine.readers.text.layout import TextLayout
from mfdr_engine.readers.text.lines import open_lines
from mfdr_engine.support.names import fold, listing


def read_gct(source: Source) -> Matrix:
    with open_lines(source) as lines:
        version, sizes, header = (next(lines, None) for _ in range(3))
        if version is None or sizes is None or header is None:
            raise source.error("the GCT file ends before its header. Download or copy it again.")
        numbers = [int(number) for number in re.findall(r"\d{1,18}", sizes.text)]
        if "1.2" in version.text and len(numbers) == 2:
            numbers += [1, 0]
        if len(numbers) != 4:
            raise source.error("a GCT file gives its sizes here: two numbers in 1.2, four in 1.3.", sizes.number)
        features, samples, label_columns, label_rows = numbers
        limits.check_matrix_size(source, features, samples)

        delimiter = max("\t,;", key=header.text.count)
        names = split_cells(header.text.rstrip(delimiter), delimiter)
        if len(names) != 1 + label_columns + samples:
            raise source.error(
                f"the header has {len(names):,} columns where the declared sizes make {1 + label_columns + samples:,}. "
                f"Correct line {sizes.number}.",
                header.number,
            )
        layout = TextLayout(delimiter, names, records(lines, delimiter, source))
        matrix = matrix_from(layout, source, margins=(label_rows, list(range(1 + label_columns))))
    if len(matrix.values) != features:
        raise source.error(
            f"it declares {features:,} rows and has {len(matrix.values):,}. "
            f"Download it again if it was cut short, or else correct line {sizes.number}."
        )
    return replace(matrix, samples_in="columns")


def read_gct_samples(source: Source) -> Table:
    return read_gct(source).column_labels


def read_cls(source: Source) -> Table:
    with open_lines(source) as lines:
        rows = [words for line in lines if (words := line.text.replace('"', " ").split())]
    if rows[0][0].lower() == "#numeric":
        return _numeric_cls(rows[1:], source)
    if len(rows) < 3:
        raise source.error("a CLS file has three lines: sizes, class names and labels. Download or copy it again.")
    count = int(rows[0][0])
    names = " ".join(rows[1]).lstrip("#").split()
    labels = [label for row in rows[2:] for label in row]
    if len(labels) != count:
        raise source.error(f"it declares {count:,} samples and has {len(labels):,} labels. Correct the file.")
    return Table(source, ["class"], [_class_names(labels, names, source)], positional=True)


def _class_names(labels: list[str], names: list[str], source: Source) -> list[str]:
    used = list(dict.fromkeys(labels))
    if {fold(label) for label in used} <= {fold(name) for name in names}:
        return labels
    # GenePattern takes a number as a position among the names; GSEA gives the first name to the first label it meets.
    numbered = all(label.isdigit() for label in used)
    in_order = used in ([str(i + base) for i in range(len(used))] for base in (0, 1))
    named_in_part = any(fold(label) in map(fold, names) for label in used)
    if len(used) != len(names) or named_in_part or (numbered and not in_order):
        raise source.error(
            f"it is not clear which of the labels {listing(used)} stands for which of the classes {listing(names)}. "
            "Write the class names themselves on the third line."
        )
    name_of = dict(zip(used, names, strict=True))
    source.guess("the labels were read as " + ", ".join(f"{label} = {name}" for label, name in name_of.items()) + ".")
    return [name_of[label] for label in labels]


def _numeric_cls(rows: list[list[str]], source: Source) -> Table:
    profiles: dict[str, list[str]] = {}
    values: list[str] = []
    for row in rows:
        if row[0].startswith("#"):
            values = profiles[" ".join(row).lstrip("# ")] = []
        else:
            values += row
    if len({len(values) for values in profiles.values()}) != 1:
        raise source.error("a numeric CLS file has, for each #name, one value per sample. Correct the file.")
    return Table(source, list(profiles), list(profiles.values()), positional=True)
