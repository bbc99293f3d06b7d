"""The Mutation Annotation Format, with a row for each mutation, pivoted to samples by genes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
from scipy.sparse import coo_array

from mfdr_engine.matrix.array_view import compact_form
from mfdr_engine.matrix.sparse import sparse_view
from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.detect import TEXT, detect_format, read_table_in_parts
from mfdr_engine.readers.text.lines import check_line_count, open_lines
from mfdr_engine.support.names import find_name, fold, listing, suggestion

PROTEIN_CHANGING = (
    "Missense_Mutation", "Nonsense_Mutation", "Nonstop_Mutation", "Frame_Shift_Del", "Frame_Shift_Ins", "In_Frame_Del",
    "In_Frame_Ins", "Splice_Site", "Translation_Start_Site",
)  # fmt: skip
_OTHER_VARIANTS = (
    "Silent", "Intron", "3'UTR", "5'UTR", "3'Flank", "5'Flank", "IGR", "RNA", "lincRNA", "Splice_Region",
    "Targeted_Region", "De_novo_Start_InFrame", "De_novo_Start_OutOfFrame",
)  # fmt: skip
_NO_GENE = ("", "Unknown", "NA", ".")
_NO_MUTATION = {"Mutation_Status": ("wildtype", "loh"), "Validation_Status": ("invalid", "wildtype", "redacted")}
_STATUS_NONE = "Mutation_Status None"


def read_maf(source: Source, variants: Sequence[str] | None = None) -> Matrix:
    """1 where a sample has a variant of the given classes in a gene, and 0 elsewhere.

    The samples are those with a row of any class, and those on cBioPortal's `#sequenced_samples:` line.
    """
    counted = set(map(fold, variants or PROTEIN_CHANGING))
    samples: dict[str, int] = {}
    if detect_format(source) is TEXT:
        check_line_count(source, lambda rows: limits.check_maf_size(source, rows))
        samples = {name: number for number, name in enumerate(_declared_samples(source))}
    genes: dict[str, int] = {}
    mutated: set[tuple[int, int]] = set()
    of_status_none: set[tuple[int, int]] = set()
    classes: Counter[str] = Counter()
    denials: Counter[str] = Counter()
    for part in read_table_in_parts(source):
        names = ("Hugo_Symbol", "Tumor_Sample_Barcode", "Variant_Classification")
        symbols, barcodes, kinds = (part.columns[source.position(name, part.names)] for name in names)
        wanted = {kind for kind in set(kinds) if fold(kind) in counted}
        for gene, sample, kind, denial in zip(symbols, barcodes, kinds, _denials(part), strict=True):
            if sample == names[1]:  # files that were joined repeat their header
                continue
            classes[kind] += 1
            row = samples.setdefault(sample, len(samples))
            denials[denial] += 1
            if kind in wanted and gene not in _NO_GENE and denial in ("", _STATUS_NONE):
                (of_status_none if denial else mutated).add((row, genes.setdefault(gene, len(genes))))
        limits.check_maf_size(source, classes.total())
        if not limits.stays_sparse(len(samples) * len(genes), len(mutated)):
            limits.check_matrix_size(source, len(samples), len(genes), 8)
    _report_classes(classes, variants, source)
    if denials[_STATUS_NONE] and not denials[""]:  # with no other status, None is Python's word for an empty cell
        mutated = of_status_none
        del denials[_STATUS_NONE]
    if tally := [f"{denial} ({count:,})" for denial, count in denials.most_common() if denial]:
        source.guess(f"these rows say that there is no mutation, and were not counted: {', '.join(tally)}.")
    if not mutated:
        raise source.error(f"none of its variants counts. Set `variants` to some of {listing(classes, 12)}.")
    values = _ones_at(tuple(np.array(list(mutated)).T), (len(samples), len(genes)), source)
    return Matrix(values, Table(source, [""], [list(samples)]), Table(source, [""], [list(genes)]), samples_in="rows")


def _denials(part: Table) -> list[str]:
    """For each row, what says that it is no mutation; empty if nothing does."""
    names = (*_NO_MUTATION, "Reference_Allele", "Tumor_Seq_Allele1", "Tumor_Seq_Allele2")
    columns = (next((part.columns[i] for i in find_name(name, part.names)), [""] * len(part)) for name in names)

    def denial(status: str, validation: str, reference: str, *alleles: str) -> str:
        for (name, denying), cell in zip(_NO_MUTATION.items(), (status, validation), strict=True):
            if cell.lower() in denying:
                return f"{name} {cell}"
        if re.fullmatch("[ACGT]+", reference) and alleles == (reference, reference):
            return "both alleles as in the reference"
        return _STATUS_NONE if status.lower() == "none" else ""

    return [denial(*cells) for cells in zip(*columns, strict=True)]


def mutated_places(matrix: Matrix) -> tuple[np.ndarray, ...]:
    """The rows and the columns of the ones."""
    return (form.stored if (form := compact_form(matrix.values)) else matrix.values).nonzero()


def with_samples(matrix: Matrix, samples: Sequence[str], new_rows: np.ndarray) -> Matrix:
    """A MAF's matrix with each row moved to its new one. Rows may merge, and further samples have no mutation."""
    labels, (rows, columns) = replace(matrix.row_labels, columns=[list(samples)]), mutated_places(matrix)
    places = tuple(np.unique([new_rows[rows], columns], axis=1))
    return replace(
        matrix, values=_ones_at(places, (len(labels), matrix.values.shape[1]), labels.source), row_labels=labels
    )


def with_unmutated(matrix: Matrix, samples: Sequence[str]) -> Matrix:
    return with_samples(matrix, [*matrix.row_labels.columns[0], *samples], np.arange(len(matrix.row_labels)))


def _ones_at(places: tuple[np.ndarray, ...], shape: tuple[int, int], source: Source) -> np.ndarray:
    ones = coo_array((np.ones(places[0].size, limits.float_type(shape[0] * shape[1])), places), shape=shape)
    if limits.stays_sparse(shape[0] * shape[1], ones.nnz):
        return sparse_view(ones)
    limits.check_matrix_size(source, *shape, 8)
    return ones.toarray()


def _declared_samples(source: Source) -> list[str]:
    with open_lines(source) as lines:
        comments = [line.text for line in takewhile(lambda line: line.text.startswith("#"), lines)]
    declared = (match[1] for text in comments if (match := re.match(r"(?i)#\s*sequenced_samples:(.*)", text)))
    return list(dict.fromkeys(" ".join(declared).split()))


def _report_classes(classes: Counter[str], variants: Sequence[str] | None, source: Source) -> None:
    known = {fold(name): name for name in (*PROTEIN_CHANGING, *_OTHER_VARIANTS)}
    for name in variants or ():
        if fold(name) not in {*known, *map(fold, classes)}:
            raise source.error(
                f"`variants`: there is no class {name!r}. {suggestion(name, [*classes, *known.values()])}"
            )
    counted = set(map(fold, variants or PROTEIN_CHANGING))
    for verb, is_counted in (("counted as mutations", True), ("not counted", False)):
        if tally := [
            f"{name} ({count:,})" for name, count in classes.most_common(20) if (fold(name) in counted) == is_counted
        ]:
            source.guess(f"these variants were {verb}: {', '.join(tally)}.")
    if not variants and (unknown := [name for name in classes if fold(name) not in known]):
        source.warn(f"the variant classes {listing(unknown)} are not known, and were not counted. Set `variants`.")
