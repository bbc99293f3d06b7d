"""PLINK 1 file sets: the genotypes in a .bed, its variants in a .bim and its samples in a .fam."""

from collections import Counter
from pathlib import Path

import numpy as np

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.support.names import counted, listing

SIGNATURE = rb"\x6c\x1b\x01"
VARIANT_COLUMNS = ["variant", "chromosome", "position", "allele", "other_allele"]
_HEADER_BYTES, _FIELDS = 3, 6
_CALLS_AT_A_TIME = 1 << 24
_SEXES = {"1": "male", "2": "female"}


def read_table(source: Source) -> Table:
    return _samples(source)


def read_matrix(source: Source) -> Matrix:
    """A value counts the .bim's first allele. The genotypes stay at two bits each."""
    from bed_reader import open_bed

    from mfdr_engine.matrix.array_view import ArrayView
    from mfdr_engine.matrix.packed import PackedGenotypes
    from mfdr_engine.matrix.packed_kernels import pack

    samples, variants = _samples(source), _variants(source)
    n, p = len(samples), len(variants)
    size, expected = source.path.stat().st_size, _HEADER_BYTES + p * -(-n // 4)
    if size != expected:
        raise source.error(
            f"it has {size:,} bytes, but the {counted(n, 'sample')} of its .fam and the {counted(p, 'variant')} of its "
            f".bim need {expected:,}. The three files do not belong together, or one is compressed, cut short or was "
            "edited. Make the set again with `plink2 --make-bed`."
        )
    _check_padding(source, n, p)
    limits.check_memory(source, size)
    codes, step = PackedGenotypes.empty_codes(n, p), max(_CALLS_AT_A_TIME // n, 1)
    with open_bed(source.path, iid_count=n, sid_count=p, num_threads=1) as bed:
        for start in range(0, p, step):
            calls = bed.read(np.s_[:, start : start + step], dtype="int8", order="F")
            pack(np.ascontiguousarray(calls.T), codes[start : start + step])
    values = ArrayView(PackedGenotypes(codes, n, np.full(p, np.nan)))
    return Matrix(values.as_array_type(), samples, variants, samples_in="rows")


def _check_padding(source: Source, n: int, p: int) -> None:
    """Four samples share a byte, so a .fam that has lost up to three lines leaves the size right."""
    if n % 4:
        last_bytes = np.memmap(source.path, np.uint8, "r", _HEADER_BYTES, (p, -(-n // 4)))[:: 1 + p // 2000, -1]
        # Programs fill the unused bits with one pattern or another, but never with one that varies.
        if np.ptp(last_bytes >> (2 * (n % 4))):
            raise source.error(
                f"it holds genotypes of more samples than the {n:,} of its .fam, so they cannot be paired. To leave "
                "samples out, use `subset` or `plink2 --remove`, and never delete lines of the .fam."
            )


def _rows(source: Source, suffix: str) -> list[list[str]]:
    path, name = source.path.with_suffix(suffix), Path(source.name).with_suffix(suffix).name
    if source.path.suffix != ".bed" or not path.is_file():
        raise source.error(
            f"a PLINK file needs {name} beside it, and must itself end in .bed. Put the .bed, .bim and .fam in one "
            "folder under one name, and give the path of the .bed."
        )
    limits.check_memory(source, 20 * path.stat().st_size)
    with open(path, encoding=source.encoding or "utf-8-sig", errors="replace") as lines:
        numbered = [(number, cells) for number, line in enumerate(lines, 1) if (cells := line.split())]
    if not numbered:
        raise source.error(f"{name} is empty. Make the set again with `plink2 --make-bed`.")
    width = max(len(numbered[0][1]), _FIELDS) if suffix == ".fam" else _FIELDS
    for number, cells in numbered:
        if len(cells) != width or (suffix == ".bim" and not cells[3].removeprefix("-").isdecimal()):
            fields = (
                "family, id, father, mother, sex, phenotype"
                if suffix == ".fam"
                else "chromosome, id, cM, position, two alleles"
            )
            raise source.error(f"line {number:,} of {name} does not have {width} fields ({fields}). Correct it.")
    return [cells for _, cells in numbered]


def _samples(source: Source) -> Table:
    """Some programs add further traits at the end of each line."""
    families, ids, _, _, sexes, *traits = map(list, zip(*_rows(source, ".fam"), strict=True))
    if len(set(ids)) < len(ids):
        source.guess("its sample ids recur in several families, so each sample was named FAMILY_ID.")
        ids = [f"{family}_{own}" for family, own in zip(families, ids, strict=True)]
    names = ["phenotype", *(f"phenotype_{number}" for number in range(2, len(traits) + 1))]
    columns = [ids, ["" if family == "0" else family for family in families], [_SEXES.get(sex, "") for sex in sexes]]
    return Table(source, ["sample", "family", "sex", *names], [*columns, *map(_trait, traits)])


def _trait(cells: list[str]) -> list[str]:
    """PLINK writes -9 for missing, and beside 1 for a control and 2 for a case also 0."""
    cells = ["" if cell in ("-9", "-9.0", "NA", "nan") else cell for cell in cells]
    is_case_control = "2" in cells and set(cells) <= {"", "0", "1", "2"}
    return ["" if cell == "0" else cell for cell in cells] if is_case_control else cells


def _variants(source: Source) -> Table:
    chromosomes, ids, _, positions, alleles, others = map(list, zip(*_rows(source, ".bim"), strict=True))
    uses = Counter(ids)
    if unnamed := [row for row, name in enumerate(ids) if name == "." or uses[name] > 1]:
        for row in unnamed:
            ids[row] = ":".join([chromosomes[row], positions[row], *sorted([alleles[row], others[row]])])
        source.guess(
            f"{counted(len(unnamed), 'variant')} without an id of its own took its place and alleles as a name "
            f"({listing([ids[row] for row in unnamed], 2)})."
        )
    return Table(source, VARIANT_COLUMNS, [ids, chromosomes, positions, alleles, others])
