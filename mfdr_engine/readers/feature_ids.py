"""A column whose values nearly all repeat sorts the features into classes, and is no id of them."""

import re
from collections import Counter

from mfdr_engine.readers.containers import Table
from mfdr_engine.readers.text.numbers import MISSING, is_word
from mfdr_engine.support.names import is_sample_column, letters, quote

# A gene may well have several rows: its probes, transcripts or peptides.
_NAMES_A_FEATURE = re.compile(r"gene|symbol|protein|probe|transcript|mirna|feature|target|entrez|ensembl|id$|^name$")
_NAMES_A_CLASS = re.compile(r"class|type|group$|category|family|chr|status|geneset|panel|module|pathway")


def id_position(labels: Table) -> int:
    """0, unless that column holds classes, and another the ids."""
    source, name, key = labels.source, labels.names[0], letters(labels.names[0])
    if source.id_column is not None or is_sample_column(name):
        return 0
    if _NAMES_A_FEATURE.search(key) and not _NAMES_A_CLASS.search(key):
        return 0
    counts = Counter(cell for cell in labels.columns[0] if cell.lower() not in MISSING)
    if not counts or len(counts) > counts.total() / 2:
        return 0
    commonest, count = counts.most_common(1)[0]
    later = zip(labels.names[1:], labels.columns[1:], strict=True)
    has_rival = any(_NAMES_A_FEATURE.search(letters(other)) and len(set(cells)) == len(cells) for other, cells in later)
    if count < max(3, 0 if has_rival and len(counts) < counts.total() / 5 else counts.total() / 25):
        return 0
    for position, (other, cells) in enumerate(zip(labels.names, labels.columns, strict=True)):
        is_id = _NAMES_A_FEATURE.search(letters(other)) or sum(map(is_word, cells[:100])) > len(cells[:100]) / 2
        if position and is_id and len(set(cells)) > len(labels) / 2:
            source.guess(
                f"the ids were taken from {quote(other)}, since those in {quote(name)} nearly all repeat. The file's "
                "`id_column` chooses another."
            )
            return position
    if count > max(5, counts.total() / 4):
        raise source.error(
            f"column {quote(name)} cannot hold the ids, since {quote(commonest)} stands in {count:,} of its "
            f"{len(labels):,} rows. Add a column of ids, or name one as the file's `id_column`."
        )
    return 0
