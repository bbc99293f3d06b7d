"""Patterns that match a file for each sample, and paths that are no file. It uses the standard library only."""

import glob
import os
import re
from collections import Counter
from itertools import islice
from pathlib import Path

SAMPLE_FIELD = "{sample}"
_MAX_ENTRIES_INSPECTED = 200
_PER_SAMPLE_NAMES = re.compile(
    r"quant(\.genes)?\.sf|abundance\.tsv|\.genes\.results|ReadsPerGene\.out\.tab|star_gene_counts\.tsv"
)


def matching_files(pattern: str) -> dict[str, str]:
    """Each matching path with its sample, in order. `{sample}` and `*` stand for text without a slash."""
    pattern = os.path.normpath(pattern)
    pieces = re.split(r"(\{sample\}|\*+)", pattern)
    expression = wildcards = ""
    for piece in pieces:
        if piece == SAMPLE_FIELD:
            expression += "(?P=sample)" if "(?P<sample>" in expression else "(?P<sample>[^/]+?)"
        else:
            expression += "[^/]*" if piece.startswith("*") else re.escape(piece)
        wildcards += "*" if piece == SAMPLE_FIELD or piece.startswith("*") else glob.escape(piece)
    matches = (re.fullmatch(expression, path) for path in sorted(glob.glob(wildcards)))
    return {match[0]: match["sample"] for match in matches if match}


def why_not_a_file(path: Path) -> str:
    """What the path is, and what to give in its place."""
    if os.path.isdir(path):
        return _folder_advice(path)
    if os.path.exists(path):
        return "this is a pipe or a device. Save its content as a file."
    if SAMPLE_FIELD not in str(path):
        return "there is no such file. Paths are relative to the working directory."
    if matching_files(str(path)):
        return f'this is a pattern, not a file. Give it as {{files: "{path}"}}.'
    return f"no file matches this pattern (looking from {Path.cwd()}). Correct it, or finish copying the files."


def _folder_advice(folder: Path) -> str:
    def names(pattern: str) -> list[str]:
        return [Path(path).name for path in islice(glob.iglob(pattern, root_dir=folder), _MAX_ENTRIES_INSPECTED)]

    inside, below = names("*"), names("*/*")
    if any(re.search(r"matrix\.mtx(\.gz)?$", name) for name in inside + below):
        return (
            "this is a 10x Genomics folder, which is not read. Load it with scanpy.read_10x_mtx(), sum the cells of "
            "each sample with scanpy.get.aggregate(), and save the result as h5ad."
        )
    if any(os.path.exists(folder / name) for name in (".zgroup", "zarr.json")):
        return "this is a Zarr folder, which is not read. Convert it with anndata.read_zarr(...).write_h5ad(...)."
    if "se.rds" in inside and "assays.h5" in inside:
        return "this folder holds an HDF5-backed SummarizedExperiment. In R, saveRDS() its as.matrix(assay(x))."
    example = f"{SAMPLE_FIELD}.txt"
    if known := Counter(match[0] for name in below if (match := _PER_SAMPLE_NAMES.search(name))):
        ending = known.most_common(1)[0][0]
        example = f"{SAMPLE_FIELD}/{ending if ending in below else '*' + ending + '*'}"
    elif endings := Counter("".join(Path(name).suffixes) for name in inside if "." in name):
        example = SAMPLE_FIELD + endings.most_common(1)[0][0]
    return (
        "this is a folder. Name the table in it; or, if it holds a file for each sample, give a pattern such as "
        f'expression: {{files: "{folder / example}"}}.'
    )
