"""GEO's sample characteristics, which are free text, as columns.

Each cell names its own keys, since a sample that lacks one has its later cells moved up a row.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from mfdr_engine.support.names import fold

_KEYLESS = "characteristics"
# A key such as "status (0: alive, 1: dead)" holds marks that separate nothing.
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_MARK = re.compile(r":(?!//)|(?<![<>=])=")
_SEPARATORS = (";", r"\|", " / ", ",", r"\s+(?=[\w.-]+=)")
_MAX_PREFIXES = 3


def characteristic_columns(rows: Sequence[tuple[str, list[str]]], count: int) -> dict[str, list[str]]:
    """`rows` are the lines' field names, each with a cell for each of the `count` samples.

    `Patient data: days: 310` gives the columns `Patient data` and `Patient data: days`, and also `days` if no other
    key ends in that.
    """
    columns: dict[str, list[str]] = {}
    spelling: dict[str, str] = {}
    without_prefix: dict[str, str] = {}
    for sample in range(count):
        seen: Counter[str] = Counter()
        for field, cells in rows:
            channel = "_ch2" if field.endswith("_ch2") else ""
            for keys, value in _nested_pairs(cells[sample]):
                name = ": ".join(keys) + channel
                name = numbered(spelling.setdefault(fold(name), name), seen)
                columns.setdefault(name, [""] * count)[sample] = value
                if len(keys) > 1:
                    without_prefix[name] = name[len(": ".join(keys[:-1])) + 2 :]
    uses = Counter(map(fold, [*columns, *without_prefix.values()]))
    return columns | {short: columns[name] for name, short in without_prefix.items() if uses[fold(short)] == 1}


def numbered(name: str, seen: Counter[str]) -> str:
    """The name, with a number from its second use on."""
    seen[name] += 1
    return name if seen[name] == 1 else f"{name}_{seen[name]}"


def _nested_pairs(text: str, prefixes: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    for part in _unpack(text):
        key, mark, value = _partition(part)
        if not mark and not prefixes:
            yield (_KEYLESS,), part
        elif mark and (not prefixes or (_is_key(key) and not (mark == ":" and mark in value))):  # not a list of codes
            yield (*prefixes, key), value
            if len(prefixes) < _MAX_PREFIXES:
                yield from _nested_pairs(value, (*prefixes, key))


def _unpack(text: str, separators: Sequence[str] = _SEPARATORS) -> list[str]:
    """The pairs that share a cell. A separator inside a key or a value is left there."""
    if not separators or not _MARK.search(text):
        return [text.strip()] if text.strip() else []
    separator, *weaker = separators
    cuts = [match.span() for match in re.finditer(separator, _masked(text))]
    spans = list(zip([0, *(end for _, end in cuts)], [*(start for start, _ in cuts), len(text)], strict=True))
    pieces = [text[start:end] for start, end in spans]
    pair_count = sum(bool(_partition(piece)[1]) for piece in pieces)
    parts = [spans[0]]
    for (start, end), piece in zip(spans[1:], pieces[1:], strict=True):
        if _starts_a_pair(piece, text[slice(*parts[-1])], separator, pair_count):
            parts.append((start, end))
        elif piece.strip():
            parts[-1] = (parts[-1][0], end)
    return [pair for start, end in parts for pair in _unpack(text[start:end], weaker)]


def _starts_a_pair(piece: str, before: str, separator: str, pair_count: int) -> bool:
    key, mark, _ = _partition(piece)
    _, mark_before, value_before = _partition(before)
    if not mark or not _is_key(key):
        return False
    if not mark_before:  # a remark before the pairs, or else the start of a key such as "age, years"
        return pair_count > 1 and separator in (";", r"\|", ",")
    if mark in (": ", mark_before):
        return True
    return separator in (";", r"\|") and not _partition(value_before)[1]


def _partition(text: str) -> tuple[str, str, str]:
    """The key, the mark and the value. GEO's own mark, a colon and a space, comes before the others."""
    masked = _masked(text)
    match = re.search(r":(\s|$)", masked) or _MARK.search(masked)
    if match is None:
        return text, "", ""
    return text[: match.start()].strip(), match[0] if match.re is _MARK else ": ", text[match.end() :].strip()


def _is_key(text: str) -> bool:
    return any(map(str.isalpha, text)) and "=" not in _masked(text)


def _masked(text: str) -> str:
    return _BRACKETED.sub(lambda match: "_" * len(match[0]), text)
