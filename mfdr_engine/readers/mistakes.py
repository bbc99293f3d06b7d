"""What people give in the place of a matrix or table, and what to tell them."""

import re
from collections.abc import Container, Sequence
from itertools import combinations

from mfdr_engine.errors import InputError
from mfdr_engine.readers.containers import Matrix, Source
from mfdr_engine.support.names import SYMBOL_COLUMNS, is_sample_column, letters, quote

_PLINK = "Convert it with `plink2 --make-bed`, and give the .bed."
_COUNT_READS = "Count the reads of each gene first, for example with featureCounts or salmon."
_SUM_CELLS = "sum the cells of each sample with scanpy.get.aggregate(), and save the result as h5ad."
_UNPACK = "Unpack it and name the table inside."
_SIGNATURES = {
    rb"(?is)(\xef\xbb\xbf)?\s*<(!doctype html|html|\?xml)": (
        "this is a web page or XML, not a table. Use the link to the file itself."
    ),
    rb"version https://git-lfs": "this is a Git LFS pointer, not the data. Fetch the file with `git lfs pull`.",
    rb"(?s).{257}ustar[\x00 ]": f"this is a tar archive. {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a": f"this is a 7-Zip or RAR archive. {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": "the file is compressed with Zstandard. Decompress it with `unzstd`.",
    rb"\x1f\x8b": "the file is compressed twice. Decompress it once.",
    rb"%PDF-": "this is a PDF. Save the table as text or as an Excel workbook.",
    rb"%%MatrixMarket": (
        "this is a Matrix Market file, which has no ids. Save it with its ids as h5ad; scanpy.read_10x_mtx() loads a "
        "10x Genomics folder."
    ),
    rb"\x6c\x1b[\x00\x02-\x04\x10\x11]": f"this is a PLINK 2 file, or a .bed in the old layout by samples. {_PLINK}",
    rb"##fileformat=VCF|BCF[\x02\x04]": (
        f"this is a VCF or BCF file of variants. {_PLINK} For somatic mutations, convert it to MAF with vcf2maf."
    ),
    rb"BAM\x01|CRAM[\x01-\x04]|@(HD\tVN|SQ\tSN):": f"this is a BAM, CRAM or SAM file of aligned reads. {_COUNT_READS}",
    rb"@.*\n[ACGTN]+\r?\n\+|>.*\n[ACGTNacgtn]{10}": f"this is a FASTQ or FASTA file of sequences. {_COUNT_READS}",
    rb"\[CEL\]|\x40\0\0\0\x04\0\0\0|\x3b\x01\0\0\0\x01": (
        "this is an Affymetrix CEL file, which holds one array's raw intensities. Normalize the arrays together in R "
        "with oligo::rma(), and save the result with saveRDS()."
    ),
    rb"IDAT[\x01-\x03]\0": (
        "this is an Illumina IDAT file, which holds one array's raw intensities. Process the arrays in R with minfi or "
        "limma, and save the matrix with saveRDS()."
    ),
    rb"##gff-version|(#.*\n)*([^\t\n]+\t){3}\d+\t\d+\t[^\t\n]+\t[-+.]\t[.012]\tgene_id \"": (
        "this is a GTF or GFF file of gene models. As `annotation`, give a table of gene ids and symbols."
    ),
    rb"(?s).{0,400}(ASCII SPSS PORT FILE|SPSSPORT)": "this is an SPSS portable file. In SPSS, save it as .sav.",
    rb"\*\*COMPRESSED\*\*": "this is a SAS CPORT file. In SAS, restore it with PROC CIMPORT, and give the .sas7bdat.",
    rb"ARROW1\0|FEA1\0": "this is a Feather file. Save the table as Parquet.",
    rb"\x93NUMPY|\x80[\x02-\x05][\x95c(}\]]": "this is a NumPy or pickle file. Save it, with ids, as Parquet or h5ad.",
    rb"MATLAB \d\.\d MAT-file": "this is a MATLAB file. Export the table with writetable().",
    rb"SQLite format 3\0": "this is an SQLite database. Export the table as CSV.",
}
_HDF5_KINDS = {
    "mod": "this is a MuData file. Save one of its modalities as h5ad.",
    "row_attrs": "this is a loom file. Convert it with anndata.io.read_loom(...).write_h5ad(...).",
    "meta.data": "this is an h5Seurat file. Convert it to h5ad with SeuratDisk::Convert().",
    "est_counts": 'this is one sample\'s kallisto file. Give the text files, as {files: "out/{sample}/abundance.tsv"}.',
    "0/DATA": "this is a GCTX file. Convert it to GCT with cmapPy's gctx2gct.",
} | dict.fromkeys(
    (f"{group}/barcodes" for group in ("matrix", "GRCh38", "hg19", "mm10")),
    f"this is a 10x Genomics file. Load it with scanpy.read_10x_h5(), {_SUM_CELLS}",
)
_ONE_SAMPLE_COLUMNS = {
    "salmon": {"effectivelength", "numreads"},
    "kallisto": {"targetid", "estcounts"},
    "RSEM": {"effectivelength", "expectedcount"},
    "STAR": {"nunmapped"},
    "STAR at the GDC": {"unstranded", "strandedfirst"},
    "StringTie": {"coverage", "fpkm", "tpm"},
    "Cufflinks": {"trackingid", "fpkmstatus"},
    "the GDC's miRNA pipeline": {"mirnaid", "readcount", "crossmapped"},
}
_MIN_SAMPLES = 5
_PROTEIN_IDS = re.compile(r"(Majority[ ._])?Protein[ ._]IDs", re.IGNORECASE)
MAXQUANT_COLUMN = re.compile(
    r"(?P<measure>LFQ.intensity|Reporter.intensity.corrected|Reporter.intensity(?!.(?:count|corrected))|Intensity|"
    r"iBAQ(?!.peptides$)|Top3|Ratio.[HM].[LM].normalized|"
    r"Ratio.[HM].[LM](?!.(?:normalized|variability|count|iso.count|type)))[ ._](?P<sample>.+)",
    re.IGNORECASE,
)
"""R writes points for the spaces."""


class MaxQuantTable(InputError):
    """No plain matrix: `maxquant` reads it. Its header shows that only once the file's own format has been read."""


class OlinkTable(InputError):
    """The same for `olink`."""


def check_signature(start: bytes, source: Source) -> None:
    for signature, complaint in _SIGNATURES.items():
        if re.match(signature, start):
            raise source.error(complaint)


def check_matrix_name(source: Source) -> None:
    """PLINK's text files have no signature."""
    if re.search(r"\.(ped|bim|fam|tped|pvar)(\.gz)?$", source.name):
        raise source.error("this is part of a PLINK file set. Give its .bed, which `plink2 --make-bed` writes.")


def describe_hdf5(groups: Container[str]) -> str:
    other = "this HDF5 file is not AnnData. Save it as h5ad, Parquet or text."
    return next((text for name, text in _HDF5_KINDS.items() if name in groups), other)


def is_maf(names: Sequence[str]) -> bool:
    return {"hugosymbol", "tumorsamplebarcode"} <= set(map(letters, names[:500]))


def maf_error(source: Source) -> InputError:
    return source.error(
        "this is a MAF, a table in long form with a row for each mutation. To pivot it to genes by samples, mutated or "
        "not, say who was sequenced: {path: ..., sequenced: listed} for only the samples that it names, or "
        "`sequenced: all` for every sample in the clinical table."
    )


def one_sample_error(source: Source, program: str = "") -> InputError:
    pattern = "rcc/{sample}.RCC" if program == "NanoString" else "quants/{sample}/quant.sf"
    return source.error(
        f"this is one sample's file{program and f' from {program}'}, not a matrix. To merge the samples' files into "
        f'one, give a pattern such as expression: {{files: "{pattern}"}}.'
    )


def check_header(names: Sequence[str], source: Source) -> None:
    """Refuses, as a matrix, the tables that their column names give away."""
    if is_maf(names):
        raise maf_error(source)
    keys = set(map(letters, names[:20] if len(names) > 100 else names))
    if {"olinkid", "sampleid", "npx"} <= keys:
        raise OlinkTable(f"{source.name}: this is an export of Olink.")
    if _is_maxquant(names):
        raise MaxQuantTable(f"{source.name}: this is a table of MaxQuant.")
    for program, columns in _ONE_SAMPLE_COLUMNS.items():
        # With a column of samples it is a long table, and with many columns the samples' files were pasted together.
        if columns <= keys and len(names) < 16 and not any(map(is_sample_column, names)):
            raise one_sample_error(source, program)


def _is_maxquant(names: Sequence[str]) -> bool:
    """Not if someone has added their own values for each sample beside MaxQuant's."""
    if not any(map(_PROTEIN_IDS.fullmatch, names)):
        return False
    samples = [match["sample"] for match in map(MAXQUANT_COLUMN.fullmatch, names) if match]
    return len(samples) >= _MIN_SAMPLES and len(set(samples).intersection(names)) < _MIN_SAMPLES


def check_first_rows(rows: Sequence[Sequence[str]], source: Source) -> None:
    if any(letters(row[0]) == "olinkid" and any(cell.startswith("OID") for cell in row) for row in rows[:5]):
        raise OlinkTable(f"{source.name}: this is an export of Olink.")


def check_not_long(matrix: Matrix) -> None:
    """Refuses a matrix whose ids recur because it has a row for each feature and sample."""
    labels, (length, width) = matrix.row_labels, matrix.values.shape
    if matrix.samples_in is not None or width > 4 * _MIN_SAMPLES:
        return
    columns = dict(zip(labels.names, labels.columns, strict=True))
    recurring = [name for name, cells in columns.items() if 1 < len(set(cells)) <= length / 2]
    # Unique ids make it a matrix, unless they only number the rows.
    if labels.names[0] not in recurring and (labels.names[0] or not all(map(str.isdigit, labels.columns[0]))):
        return
    for pair in combinations(recurring[:8], 2):
        feature, sample = sorted(pair, key=lambda name: (is_sample_column(name), -len(set(columns[name]))))
        is_named = is_sample_column(sample) and letters(feature).removesuffix("id") in (*SYMBOL_COLUMNS, "feature")
        distinct = len(set(zip(columns[feature], columns[sample], strict=True)))
        if is_named or (width < _MIN_SAMPLES and distinct > length / 2):
            raise _long_error(labels.source, quote(feature), quote(sample), matrix)
    if width < _MIN_SAMPLES and labels.names[0] in recurring and not is_sample_column(labels.names[0]):
        raise _long_error(labels.source, quote(labels.names[0]), "...", matrix)


def _long_error(source: Source, feature: str, sample: str, matrix: Matrix) -> InputError:
    value = quote(matrix.column_labels.columns[0][-1])
    return source.error(
        "this table is in long form, with a row for each feature and sample. To pivot it to a matrix, name its "
        f"columns, as in {{path: ..., long: {{feature: {feature}, sample: {sample}, value: {value}}}}}."
    )
