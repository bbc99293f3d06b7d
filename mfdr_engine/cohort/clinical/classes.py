"""Splitting a column in two: cases and controls, or events and censorings. Nobody is placed by guess."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical.columns import FALSE, TRUE, Column, as_list
from mfdr_engine.support.names import fold, quote, suggestion


@dataclass(frozen=True)
class Sides:
    """The two keys of the settings, and the words that need none."""

    keys: tuple[str, str]
    ones: tuple[str, ...]
    zeros: tuple[str, ...]


_DEAD = ("dead", "deceased", "died", "death", "event", "recurred", "progressed", "recurred/progressed", "relapsed")
_ALIVE = ("alive", "living", "censored", "no event", "diseasefree", "disease free", "progressionfree")
CLASSES = Sides(("cases", "controls"), ("case", *_DEAD), ("control", *_ALIVE))
EVENTS = Sides(("events", "censored"), _DEAD, _ALIVE)
# In such a column a 1 may as well mean that there was no event.
_REVERSIBLE = re.compile(
    r"cens|\bcnsr|alive|living|surviv(ed|or|es|ing)|^survival$|free$|\b(no|non|not|without|never|absence|lack) [a-z]|"
    r"\b(no|non|not|un)(event|death|dead|relaps|recur|progress|metast|fail)"
)
_DOUBTFUL = re.compile(r"free\b(?! (surv|interval|event))|remission|ongoing|\b(cured?|ned|stable|success|healthy)\b")
_NEGATIONS = ("no", "not", "non", "none", "without")
_EVENT_NOUNS = ("relapse", "recurrence", "progression", "metastasis", "failure")


def split_in_two(column: Column, settings: Mapping[str, Any], sides: Sides) -> np.ndarray:
    """1, 0, or NaN for a sample that is neither."""
    named = [as_list(settings.get(key)) for key in sides.keys]
    ones, zeros = _as_named(column, named, sides) if any(named) else _by_convention(column, sides)
    return np.where(ones, 1.0, np.where(zeros, 0.0, np.nan))


def _as_named(column: Column, named: list[list[Any]], sides: Sides) -> list[np.ndarray]:
    present = column.samples.kept & ~column.missing
    has_remainder = not all(named) or any("*" in values for values in named)
    # How strongly each side claims each sample: by name, by a pattern, or as one of the rest.
    claims = np.zeros((2, len(present)), dtype=int)
    for side, values in enumerate(named):
        unmatched = []
        for value in values:
            found = column.matching(value)
            strength = 3 if column.equal_to(value).any() else 1 if value == "*" else 2
            claims[side] = np.maximum(claims[side], found * strength)
            unmatched += [] if found.any() else [value]
        for value in unmatched:
            hint = suggestion(str(value), column.levels(~column.missing))
            text = f"has no value {quote(value)}, which `{sides.keys[side]}` names. {hint}"
            # A mistyped name would send its samples to the other side.
            if has_remainder or (len(unmatched) == len(values) and sides.keys[side] != "censored"):
                raise column.error(text)
            column.warn(text)
    if (both := (claims[0] == claims[1]) & (claims[0] > 0) & column.samples.kept).any():
        raise column.error(f"has {column.tally(both)} in both `{'` and `'.join(sides.keys)}`. Name each value once.")

    masks = [claims[0] > claims[1], claims[1] > claims[0]]
    for side in (0, 1):
        if not named[side]:
            masks[side] = ~masks[1 - side] & ~column.missing
            if len(column.levels(masks[side] & present)) > 1:
                raise column.error(
                    f"also holds {column.tally(masks[side] & present)}. Name those that are `{sides.keys[side]}` "
                    f'(the others are left out), or write {sides.keys[side]}: "*" for all of them.'
                )
    return masks


def _by_convention(column: Column, sides: Sides) -> list[np.ndarray]:
    present = column.samples.kept & ~column.missing
    # The whole column decides: a subset of a 1/2 coding may hold only ones.
    meaning = {key: _meaning(key, sides) for key in set(column.keys[~column.missing])}
    bare = any(key in TRUE + FALSE for key in meaning)
    name, contradicted = _read_name(column.name, sides)
    reversible = sides is EVENTS and bare and (contradicted or _REVERSIBLE.search(name))
    # T beside N is tumour and normal, or two stages, not true and no.
    mixed_initials = meaning.keys() & {"t", "f"} and meaning.keys() & {"y", "n"}
    if reversible or mixed_initials or None in meaning.values():
        first, second = sides.keys
        raise column.error(
            f"holds {column.tally(~column.missing)}, which could be read in more than one way. "
            f"Name the values in the outcome: {first}: [...], {second}: [...]."
        )
    if bare and (contradicted or (sides is EVENTS and _DOUBTFUL.search(name))):
        column.warn(f"has a name that suggests the reverse of how it was read. Name the `{sides.keys[0]}` to be sure.")
    masks = [column.having(key for key in meaning if meaning[key] == side) for side in (1, 0)]
    read = (f"{column.tally(mask & present)} as {key}" for mask, key in zip(masks, sides.keys, strict=True))
    column.source.guess(f"column {quote(column.name)} was read with {' and '.join(read)}.")
    return masks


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
