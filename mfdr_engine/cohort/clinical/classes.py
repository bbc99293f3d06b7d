"""Splitting a column in two: cases and controls, or events and censorings. Nobody is placed by guess."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical.columns import FALSE, TRUE, Column, as_list, label_key
from mfdr_engine.support.names import fold, quote, suggestion


@dataclass(frozen=True)
class Sides:
    """The two keys of the settings, and the words that need none."""

    keys: tuple[str, str]
    ones: tuple[str, ...]
    zeros: tuple[str, ...]


_DEAD = ("dead", "deceased", "died", "death", "event", "recurred", "progressed", "recurred/progressed", "relapsed")
_ALIVE = ("alive", "living", "censored", "no event", "diseasefree", "disease free", "progressionfree")
CLASSES = Sides(("cases", "controls"), ("case", "cases", *_DEAD), ("control", "controls", *_ALIVE))
EVENTS = Sides(("events", "censored"), _DEAD, _ALIVE)
# In such a column a 1 may as well mean that there was no event.
_REVERSIBLE = re.compile(
    r"cens|\bcnsr|alive|living|surviv(ed|or|es|ing)|^survival$|free$|\b(no|non|not|without|never|absence|lack) [a-z]|"
    r"\b(no|non|not|un)(event|death|dead|relaps|recur|progress|metast|fail)"
)
_DOUBTFUL = re.compile(r"free\b(?! (surv|interval|event))|remission|ongoing|\b(cured?|ned|stable|success|healthy)\b")
_NEGATIONS = ("no", "not", "non", "none", "without")
_EVENT_NOUNS = ("relapse", "recurrence", "progression", "metastasis", "failure")
_EVENT_STEMS = r"(dead|died?|death|deceased|expired|event|relaps|recur|progress|metasta|fail)[a-z]*"
_EVENT_WORD = re.compile(rf"\b{_EVENT_STEMS}|\b(tot|verstorben|gestorben|décédé|fallecido|muerto|morto|overleden)\b")
_NEGATED_EVENT = re.compile(
    rf"\b(no|non|not|never|without|free of)[ -]?(evidence of )?{_EVENT_STEMS}|{_EVENT_STEMS}[ -]?free"
)
_NO_EVENT_WORD = re.compile(
    r"\b(alive|living|censor|survived|survivor|disease[ -]?free|remission|leb(t|end)|viv(ant|o)|levend)"
)
_COMPETING = "competing"
COMPETING_ADVICE = (
    "A value that ends follow-up with another event, such as a death of another cause, belongs under `competing`."
)


def split_in_two(column: Column, settings: Mapping[str, Any], sides: Sides) -> tuple[np.ndarray, np.ndarray]:
    """1, 0, or NaN for a sample that is neither; and which of the zeros are competing events."""
    named = {key: as_list(settings.get(key)) for key in (*sides.keys, _COMPETING)}
    masks = _as_named(column, named, sides)
    competing, (first, second) = masks[_COMPETING], sides.keys
    rest = ~column.missing & ~competing
    if not named[first] and not named[second]:
        masks[first], masks[second] = _by_convention(column, rest, sides)
    for key, other in ((first, second), (second, first)):
        if named[other] and not named[key]:
            masks[key] = rest & ~masks[other]
            if len(column.levels(present := masks[key] & column.samples.kept)) > 1:
                raise column.error(
                    f"also holds {column.tally(present)}. Name those that are `{key}` (the others are left out), or "
                    f'write {key}: "*" for all of them.{f" {COMPETING_ADVICE}" if sides is EVENTS else ""}'
                )
    return np.where(masks[first], 1.0, np.where(masks[second] | competing, 0.0, np.nan)), competing


def _as_named(column: Column, named: dict[str, list[Any]], sides: Sides) -> dict[str, np.ndarray]:
    has_remainder = not all(named[key] for key in sides.keys) or any("*" in values for values in named.values())
    if "*" in named[_COMPETING] and not all(named[key] for key in sides.keys):
        raise column.error('has `competing: "*"` for all other values, so name both the `events` and the `censored`.')
    # How strongly each side claims each sample: by name, by a pattern, or as one of the rest.
    claims = np.zeros((len(named), len(column.cells)), dtype=int)
    for side, (key, values) in enumerate(named.items()):
        unmatched = []
        for value in values:
            found = column.matching(value)
            strength = 3 if column.equal_to(value).any() else 1 if value == "*" else 2
            claims[side] = np.maximum(claims[side], found * strength)
            unmatched += [] if found.any() else [value]
        for value in unmatched:
            hint = suggestion(str(value), column.levels(~column.missing))
            text = f"has no value {quote(value)}, which `{key}` names. {hint}"
            # A mistyped name would send its samples to another side.
            if has_remainder or (len(unmatched) == len(values) and key not in ("censored", _COMPETING)):
                raise column.error(text)
            column.warn(text)
    strongest = (claims == claims.max(axis=0)) & (claims > 0)
    if (both := (strongest.sum(axis=0) > 1) & column.samples.kept).any():
        keys = [key for key, claimed in zip(named, strongest, strict=True) if claimed[both].any()]
        raise column.error(f"has {column.tally(both)} in both `{'` and `'.join(keys)}`. Name each value once.")
    return dict(zip(named, strongest & (strongest.sum(axis=0) == 1), strict=True))


def _by_convention(column: Column, among: np.ndarray, sides: Sides) -> list[np.ndarray]:
    present = column.samples.kept & among
    # The whole column decides: a subset of a 1/2 coding may hold only ones.
    meaning = {key: _meaning(key, sides) for key in set(column.keys[among])}
    if column.declared.labels and set(meaning.values()) != {0, 1}:
        meaning = _by_value_labels(column, among, sides)
    bare = any(key in TRUE + FALSE for key in meaning)
    name, contradicted = _read_name(column.name, sides)
    reversible = sides is EVENTS and bare and (contradicted or _REVERSIBLE.search(name))
    # T beside N is tumour and normal, or two stages, not true and no.
    mixed_initials = meaning.keys() & {"t", "f"} and meaning.keys() & {"y", "n"}
    if reversible or mixed_initials or None in meaning.values():
        first, second = sides.keys
        raise column.error(
            f"holds {column.tally(among)}, which could be read in more than one way. "
            f"Name the values in the outcome: {first}: [...], {second}: [...]."
            + (f" {COMPETING_ADVICE}" if sides is EVENTS and len(meaning) > 2 else "")
        )
    if bare and (contradicted or (sides is EVENTS and _DOUBTFUL.search(name))):
        column.warn(f"has a name that suggests the reverse of how it was read. Name the `{sides.keys[0]}` to be sure.")
    elif bare and sides is EVENTS and _is_reversed_by(column.declared.title):
        column.warn(f"is described as {quote(column.declared.title)}, and 1 or yes was the event. Name the `events`.")
    if bare and column.declared.absent_labels:
        column.warn(
            f"has the value labels {quote(column.declared.absent_labels)}, which are not in the file. Name the "
            f"`{sides.keys[0]}` to be sure, or list a SAS table's catalog (.sas7bcat) under `clinical` too."
        )
    masks = [column.having(key for key in meaning if meaning[key] == side) for side in (1, 0)]
    read = (f"{column.tally(mask & present)} as {key}" for mask, key in zip(masks, sides.keys, strict=True))
    column.source.guess(f"column {quote(column.name)} was read with {' and '.join(read)}.")
    return masks


def _by_value_labels(column: Column, among: np.ndarray, sides: Sides) -> dict[str, int | None]:
    """Two labels that say what they mean decide. Otherwise the codes 0 and 1 do, if no label contradicts them."""
    codes = dict(zip(column.keys[among], column.cells[among], strict=True))
    said = {key: _meaning(key, sides) for key in codes}
    if len(codes) == 2:
        worded = {key: _meaning_of_words(key) if side is None else side for key, side in said.items()}
        # One word does not decide between classes: "response" may well be the cases beside "progression".
        said = worded if sides is EVENTS or set(worded.values()) == {0, 1} else said
    if set(said.values()) == {0, 1}:
        return said
    by_code = {key: _meaning(label_key(code), sides) for key, code in codes.items()}
    if None in by_code.values() or any(said[key] not in (None, by_code[key]) for key in codes):
        return dict.fromkeys(codes)
    if sides is EVENTS and set(said.values()) == {None}:
        column.warn(
            f"has the labels {column.tally(among)}, which do not say which is the event, so the code 1 was taken for "
            "it. Name the `events` to be sure."
        )
    return by_code


def _meaning_of_words(text: str) -> int | None:
    """Of a label such as "Died of disease", "No recurrence" or "Alive at last visit"."""
    rest, n_negated = _NEGATED_EVENT.subn("", text)
    has_event, has_none = bool(_EVENT_WORD.search(rest)), bool(n_negated or _NO_EVENT_WORD.search(rest))
    is_negated = re.search(rf"\b({'|'.join(_NEGATIONS)})\b", rest)
    return None if has_event == has_none or is_negated else int(has_event)


def _is_reversed_by(title: str) -> bool:
    words, contradicted = _read_name(title, EVENTS)
    return contradicted or (_meaning_of_words(words) == 0 and bool(_REVERSIBLE.search(words)))


def _read_name(name: str, sides: Sides) -> tuple[str, bool]:
    """The words of a column's name before any legend, and whether a legend such as "0=yes 1=no" reverses the codes."""
    words = re.findall(r"[^\W\d_]+|\d+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    codes = [position for position, word in enumerate(words) if word in ("0", "1")]
    # The legend is written either as 0=yes or as yes=0.
    step = -1 if codes and codes[-1] == len(words) - 1 else 1
    end, contradicted = len(words), False
    for code in codes if len({words[code] for code in codes}) == 2 or re.search("[=:]", name) else []:
        start = code + step - (step < 0 and code > 1 and words[code - 2] in _NEGATIONS)
        word = words[start] if 0 <= start < len(words) else "?"
        meaning = 0 if word in _NEGATIONS else 1 if word in _EVENT_NOUNS else _meaning(word, sides)
        if meaning is not None and not word.isdigit():
            end, contradicted = min(end, code, start), contradicted or meaning != int(words[code])
    return re.sub(r"\b(no (or )?yes|or not|yes (or )?no)\b", "", " ".join(words[:end])).strip(), contradicted


def _meaning(key: str, sides: Sides) -> int | None:
    if coded := re.fullmatch(r"([01]) ?: ?(.+)", key):
        return int(coded[1]) if _meaning(coded[2], sides) in (None, int(coded[1])) else None
    return 1 if key in TRUE + sides.ones else 0 if key in FALSE + sides.zeros else None
