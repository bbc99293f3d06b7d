"""Finding the samples' ids in a column, also after R, Excel or a pipeline has rewritten them."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from mfdr_engine.cohort.matching.barcodes import Barcode, closest_barcodes, parse_barcode
from mfdr_engine.support.names import counted, fold, listing, quote

_FILE_ENDING = re.compile(
    r"([._-]?aligned(\.sortedbycoord)?\.out|[._-](sorted|sort|dedup|markdup))*"
    r"\.(bam|sam|cram|cel|idat|gpr|counts?|txt)(\.gz)?$"
)


def _as_r_name(text: str) -> str:
    return re.sub(r"[\W_]", ".", re.sub(r"^x(?=[\d_])", "", fold(text)))


def _as_number(text: str) -> str:
    number = re.fullmatch(r"x?0*(\d+?)(\.0+)?", fold(text))
    return number[1] if number else _as_r_name(text)


def _as_file_stem(text: str) -> str:
    name = re.split(r"[/\\]", fold(text))[-1]
    stem = _FILE_ENDING.sub("", name)
    if accession := re.match(r"(gsm\d+)[_.]", name):
        return accession[1]
    return _as_r_name(stem if stem != name else text)


# From the strictest to the loosest.
_REWRITINGS: dict[str, Callable[[str], str]] = {
    "ignoring letter case": fold,
    "allowing for R's renaming": _as_r_name,
    "allowing for lost leading zeros": _as_number,
    "by the stem of a file name": _as_file_stem,
}
_AS_PART = "as part of a path or a longer name"
_LOOKS_LIKE_A_FILE = re.compile(r"[/\\]|\.[a-z][a-z0-9]{1,6}$", re.IGNORECASE)
_STAR_ENDING = re.compile(r"(?=aligned|readspergene)")
# Illumina numbers the samples of a run S1, S2 and so on, whatever their names.
_ILLUMINA_ENDING = re.compile(r"(?<=[^\W_])_s\d+(?=_l\d{3}|_r[12](?!\d))")


@dataclass
class Match:
    rows: dict[int, list[int]] = field(default_factory=dict)
    """For each id that was found, by its position, the rows that hold it."""
    score: float = 0.0
    """The number found, with loose matches counting for less."""
    loose: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    """The pairs that are not spelt alike, by how they were matched."""
    ambiguous: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def notes(self) -> list[tuple[str, str]]:
        notes = [
            ("guess", f"{counted(len(pairs), 'id')} matched {how}, such as {' = '.join(map(quote, pairs[0]))}.")
            for how, pairs in self.loose.items()
        ]
        if self.ambiguous:
            text = f"{listing(self.ambiguous)} could be matched in several ways, and so were not. Spell the ids alike."
            notes.append(("warning", text))
        return notes + [("warning", text) for text in self.doubts]


class Ids:
    """A column of ids, indexed on demand."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.texts = texts
        self.positions: dict[str, list[int]] = {}
        for position, text in enumerate(texts):
            if text:
                self.positions.setdefault(text, []).append(position)
        self._spellings: dict[str, dict[str, list[str]]] = {}

    def spellings(self, how: str) -> dict[str, list[str]]:
        if how not in self._spellings:
            self._spellings[how] = defaultdict(list)
            for text in self.positions:
                self._spellings[how][_REWRITINGS[how](text)].append(text)
        return self._spellings[how]

    @cached_property
    def words(self) -> dict[str, tuple[str, ...]]:
        """Each id's runs of letters and digits."""
        return {
            text: tuple(re.findall(r"[^\W_]+", _STAR_ENDING.sub(" ", _ILLUMINA_ENDING.sub("", fold(text)))))
            for text in self.positions
        }

    @cached_property
    def by_words(self) -> dict[tuple[str, ...], list[str]]:
        texts = defaultdict(list)
        for text, words in self.words.items():
            if words:
                texts[words].append(text)
        return texts

    @cached_property
    def barcodes(self) -> dict[str, list[tuple[Barcode, int]]]:
        by_patient = defaultdict(list)
        for position, text in enumerate(self.texts):
            if code := parse_barcode(text):
                by_patient[code.patient].append((code, position))
        return by_patient


def match_ids(wanted: Ids, offered: Ids, exact: bool = False) -> Match:
    match = Match()
    for text, rows in offered.positions.items():
        match.rows |= dict.fromkeys(wanted.positions.get(text, ()), rows)
    match.score = len(match.rows)
    if exact:
        return match
    _match_barcodes(wanted, offered, match)
    for how in _REWRITINGS:
        if len(match.rows) < len(wanted.texts):
            _match_rewritten(wanted, offered, how, match)
    if len(match.rows) < len(wanted.texts):
        _match_parts(wanted, offered, match)
    match.ambiguous = [text for text in dict.fromkeys(match.ambiguous) if wanted.positions[text][0] not in match.rows]
    return match


def _match_barcodes(wanted: Ids, offered: Ids, match: Match) -> None:
    for patient, samples in wanted.barcodes.items():
        for code, position in samples:
            if position not in match.rows and (rows := closest_barcodes(code, offered.barcodes.get(patient, []))):
                found = offered.texts[rows[0]]
                match.rows[position] = rows
                # A column of samples says more than the column of patients beside it.
                match.score += 0.9 if len(found) > len(patient) else 0.45
                match.loose.setdefault(f"as {code.program} barcodes", []).append((wanted.texts[position], found))


def _match_rewritten(wanted: Ids, offered: Ids, how: str, match: Match) -> None:
    theirs = offered.spellings(how)
    for key, texts in wanted.spellings(how).items():
        waiting = [text for text in texts if wanted.positions[text][0] not in match.rows]
        if not waiting or key not in theirs:
            continue
        if len(texts) > 1 or len(theirs[key]) > 1:
            match.ambiguous += waiting
        elif not _differ_in_marks(texts[0], found := theirs[key][0]):
            match.rows |= dict.fromkeys(wanted.positions[texts[0]], offered.positions[found])
            match.score += 0.9 * len(wanted.positions[texts[0]])
            match.loose.setdefault(how, []).append((texts[0], found))


def _match_parts(wanted: Ids, offered: Ids, match: Match) -> None:
    """Either side may hold the paths. A longer name that is no path counts only if no id matched in another way."""
    files_only = bool(match.rows)
    taken = {offered.texts[rows[0]] for rows in match.rows.values()}
    pairs, ambiguous = _ids_within(wanted, offered, files_only)
    if not pairs:
        pairs = {short: long for long, short in _ids_within(offered, wanted, files_only)[0].items()}
    for text, found in pairs.items():
        if wanted.positions[text][0] not in match.rows and found not in taken:
            match.rows |= dict.fromkeys(wanted.positions[text], offered.positions[found])
            match.score += 0.8 * len(wanted.positions[text])
            match.loose.setdefault(_AS_PART, []).append((text, found))
    match.ambiguous += ambiguous


def _ids_within(names: Ids, ids: Ids, files_only: bool) -> tuple[dict[str, str], list[str]]:
    """Each name that holds just one id, which no other name holds; and the names for which that is in doubt."""
    by_words = ids.by_words
    lengths = {len(words) for words in by_words}
    split = {text: words for text, words in names.words.items() if not files_only or _LOOKS_LIKE_A_FILE.search(text)}
    # The folders and endings that all names share say nothing.
    head, tail = (_shared_length([words[::step] for words in split.values()]) for step in (1, -1))
    held: dict[str, set[str]] = {}
    for text, words in split.items():
        spans = [
            (start, start + length)
            for length in lengths
            if length < len(words)
            for start in range(max(head - length + 1, 0), min(len(words) - tail, len(words) - length + 1))
            if words[start : start + length] in by_words
            and (_LOOKS_LIKE_A_FILE.search(text) or not "".join(words[start : start + length]).isdigit())
        ]
        longest = [(a, b) for a, b in spans if not any(c <= a and b <= d and d - c > b - a for c, d in spans)]
        if longest:
            held[text] = {found for start, end in longest for found in by_words[words[start:end]]}
    holders = Counter(found for own in held.values() for found in own)
    pairs = {text: found for text, own in held.items() for found in own if len(own) == holders[found] == 1}
    return pairs, [text for text in held if text not in pairs]


def _shared_length(names: list[tuple[str, ...]]) -> int:
    """How many words at the start are the same in several names."""
    differing = (position for position, words in enumerate(zip(*names, strict=False)) if len(set(words)) > 1)
    return next(differing, 0)


def _differ_in_marks(one: str, other: str) -> bool:
    """No program turns `CD4+` into `CD4-`, or `01` into `001`, though each pair has one rewritten form."""
    if one.isdigit() and other.isdigit():
        return one[0] == other[0] == "0"
    marks = (re.findall(r"[\W_]", text) for text in (one, other))
    return len(one) == len(other) and any(a != b and not {a, b} & {".", "_"} for a, b in zip(*marks, strict=False))
