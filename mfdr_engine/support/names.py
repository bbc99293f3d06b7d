"""Comparing names as people type them, and quoting them in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

# Columns that describe a gene. Several hold numbers, and would otherwise pass for samples.
SYMBOL_COLUMNS = (
    "genesymbol", "genesymbols", "symbol", "hugosymbol", "hgncsymbol", "mgisymbol", "externalgenename", "genename",
    "featurename", "ilmngene", "ucscrefgenename", "entrezgenesymbol", "genenames", "gene", "geneassignment",
    "identifier",
)  # fmt: skip
_ANNOTATION_COLUMNS = {
    *SYMBOL_COLUMNS, "entrez", "entrezid", "entrezgene", "entrezgeneid", "geneid", "locusid", "ncbigeneid", "probeid",
    "id", "idref", "name", "description", "genetitle", "genetype", "genebiotype", "chr", "chrom", "chromosome",
    "start", "end", "stop", "strand", "length", "genelength", "effectivelength", "width", "position", "cytoband",
    "genestart", "geneend", "startposition", "endposition", "chromstart", "chromend", "genomiccoordinate", "mapinfo",
    "efflength", "targetid",
}  # fmt: skip
_PUNCTUATION = re.compile(r"[\W_]+")
_SAMPLE_ID_COLUMN = re.compile(r"(sample|patient|subject)(id|name|no|number)?|(case|donor|array)(id|no|number)|barcode")


def fold(text: str) -> str:
    """The text without its letter case, surplus spaces or choice of Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def letters(name: str) -> str:
    """Only the letters and digits, for recognising a conventional column name."""
    return name.lower() if name.isascii() and name.isalnum() else _PUNCTUATION.sub("", fold(name))


def is_label_column(name: str) -> bool:
    """Whether a column of this name holds ids or annotation, even where they are numbers."""
    return letters(name) in _ANNOTATION_COLUMNS or is_sample_column(name)


def is_sample_column(name: str) -> bool:
    return _SAMPLE_ID_COLUMN.fullmatch(letters(name)) is not None


def find_name(wanted: str, names: Sequence[str]) -> list[int]:
    """The name's positions: as written, else in any case, else with other punctuation (R writes `a b` as `a.b`)."""
    for key in (str, fold, _without_punctuation):
        target = key(wanted)
        if found := [i for i, name in enumerate(names) if key(name) == target]:
            return found
    return []


def suggestion(wanted: str, names: Iterable[str]) -> str:
    """A sentence that offers the nearest name, or else lists some."""
    by_key = {fold(name): name for name in names if name}
    key = fold(wanted)
    near = difflib.get_close_matches(key, list(by_key)[:5000], n=1) or [name for name in by_key if key and key in name]
    if near:
        return f"Did you mean {quote(by_key[near[0]])}?"
    return f"Choose from {listing(by_key.values(), 12)}." if by_key else "There are none."


def quote(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= 60 else f"{text[:28]}...{text[-28:]}")


def listing(items: Iterable[object], limit: int = 5) -> str:
    items = list(items)
    shown = ", ".join(quote(item) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _without_punctuation(name: str) -> str:
    # A leading mark is kept: Xena's `_OS` is a time and its `OS` a status.
    return _PUNCTUATION.sub("_", fold(name)).rstrip("_")
