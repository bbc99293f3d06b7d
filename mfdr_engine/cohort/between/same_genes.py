"""Which feature of one dataset is which of another: the one rule for validation, pools and the index.

Datasets on one platform are matched by id, and others by symbol. An id whose symbols disagree is never matched. Of a
gene's several probes the one with the highest mean stands for it, which owes nothing to the outcome.

The index imports this module, so it does without NumPy.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

# Datasets are on one platform if their ids reach about as many genes as their symbols would, and mostly mean the same.
_SHARE_REACHED = 0.9
_MUCH_WORSE = 4  # beside a dataset that costs this many times as much, a costly one is not named


@dataclass(frozen=True)
class Platform:
    """What one dataset measures."""

    ids: Sequence[str]
    symbols: Sequence[str]  # empty where unknown
    means: Sequence[float] | None = None  # without them, a gene's first probe stands for it

    @cached_property
    def id_keys(self) -> list[str]:
        """The ids without Ensembl's version, where that leaves them distinct."""
        bare = [name.partition(".")[0] if name.startswith("ENS") else name for name in self.ids]
        return bare if len(set(bare)) == len(bare) else list(self.ids)

    @cached_property
    def symbol_keys(self) -> list[str]:
        return [_symbol_key(symbol) for symbol in self.symbols]

    @property
    def has_row_numbers(self) -> bool:
        """Whether nothing says what its features are, since they are only numbered."""
        numbered = all(name.isdecimal() and len(name) < 10 and int(name) <= 2 * len(self.ids) for name in self.ids)
        return numbered and not any(self.symbols)


@dataclass(frozen=True)
class _Keys:
    of_features: list[str]  # what each is matched by; empty if it cannot be
    columns: dict[str, int]  # the feature that stands for each key


@dataclass(frozen=True)
class SharedGenes:
    by: Literal["id", "symbol"]
    disagreeing: list[str]  # ids that every dataset has, but with different symbols
    _ids: list[_Keys]
    _genes: list[_Keys]

    @property
    def columns(self) -> list[dict[str, int]]:
        """For each dataset, the feature that stands for each id or gene."""
        return [keys.columns for keys in (self._ids if self.by == "id" else self._genes)]

    @cached_property
    def shared(self) -> list[str]:
        """The ids or genes that all datasets have, in the first one's order."""
        first, *others = self.columns
        common = set(first).intersection(*others)
        return [key for key in first if key in common]

    @cached_property
    def same_probes(self) -> list[int]:
        """For each feature of the first dataset, the column with its id and gene in the second; -1 if there is none."""
        found = [self._ids[1].columns.get(key, -1) for key in self._ids[0].of_features]
        if self.by == "id":
            return found
        ours, theirs = (keys.of_features for keys in self._genes[:2])
        return [at if at >= 0 and gene and gene == theirs[at] else -1 for at, gene in zip(found, ours, strict=True)]

    @cached_property
    def counterparts(self) -> list[int]:
        """The same, but a probe that the second dataset lacks gives way to another of its gene."""
        pairs = zip(self.same_probes, self._genes[0].of_features, strict=True)
        return [at if at >= 0 else self._genes[1].columns.get(gene, -1) for at, gene in pairs]


def match_genes(platforms: Sequence[Platform]) -> SharedGenes:
    meanings = _symbols_by_id(platforms)
    common_ids = set(platforms[0].id_keys).intersection(*(platform.id_keys for platform in platforms[1:]))
    disagreeing = sorted(name for name in common_ids if len(meanings.get(name, ())) > 1)
    ids = [[name if len(meanings.get(name, ())) < 2 else "" for name in platform.id_keys] for platform in platforms]
    keys = (list(map(_with_columns, platforms, names)) for names in (ids, gene_keys(platforms)))
    by_symbol = SharedGenes("symbol", disagreeing, *keys)

    agreeing = common_ids.difference(disagreeing)
    reached = {min(meanings.get(name, {name})) for name in agreeing}
    confirmed = len(agreeing & meanings.keys())
    if len(reached) < _SHARE_REACHED * len(by_symbol.shared) or confirmed < len(disagreeing):
        return by_symbol
    return replace(by_symbol, by="id")


def gene_keys(platforms: Sequence[Platform]) -> list[list[str]]:
    """For each dataset and feature, a text that is the same for the same gene on any platform. Empty if unknown.

    In a dataset without symbols, a feature takes the one that the others agree on for its id. Failing that, its id may
    itself be a symbol. A plain number means another gene on each platform, so it takes no symbol from another.
    """
    meanings = _symbols_by_id(platforms)
    ids_clash = any(len(symbols) > 1 for symbols in meanings.values())

    def borrowed(name: str) -> str:
        known = meanings.get(name, set())
        if known and (len(known) > 1 or name.isdecimal()):
            return ""
        return min(known) if known else _symbol_key(name)

    def own(name: str, symbol: str) -> str:
        return symbol or ("" if ids_clash or name.isdecimal() else borrowed(name))

    return [
        list(map(own, platform.id_keys, platform.symbol_keys))
        if any(platform.symbols)
        else list(map(borrowed, platform.id_keys))
        for platform in platforms
    ]


def costly_datasets(genes: Sequence[Iterable[str]]) -> dict[int, tuple[int, int]]:
    """Those that lack over half of the genes which the others share: how many of them each has, and of how many.

    The others are gathered one by one, from the pair that shares most, so two small panels cannot hide each other.
    """
    sets = [set(keys) for keys in genes]
    if len(sets) < 2 or 2 * len(set.intersection(*sets)) >= max(map(len, sets)):
        return {}
    pairs = [(one, other) for one in range(len(sets)) for other in range(len(sets)) if one != other]
    first, _ = max(pairs, key=lambda pair: (len(sets[pair[0]] & sets[pair[1]]), len(sets[pair[0]])))
    kept, waiting = sets[first], set(range(len(sets))) - {first}
    while waiting:
        counts = {one: len(kept & sets[one]) for one in sorted(waiting)}
        best = max(counts, key=counts.__getitem__)
        if 2 * counts[best] < len(kept):
            worst = _MUCH_WORSE * min(counts.values())
            return {one: (count, len(kept)) for one, count in counts.items() if count <= worst}
        kept, waiting = kept & sets[best], waiting - {best}
    return {}


def _symbol_key(symbol: str) -> str:
    """Sources differ in letter case, as in C1orf43, and in the order of a probe's several genes."""
    return " /// ".join(sorted(symbol.upper().split(" /// "))) if "///" in symbol else symbol.upper()


def _symbols_by_id(platforms: Sequence[Platform]) -> dict[str, set[str]]:
    meanings: dict[str, set[str]] = {}
    for platform in platforms:
        for name, symbol in zip(platform.id_keys, platform.symbol_keys, strict=True):
            if symbol:
                meanings.setdefault(name, set()).add(symbol)
    return meanings


def _with_columns(platform: Platform, keys: list[str]) -> _Keys:
    chosen: dict[str, int] = {}
    means = platform.means
    for column, key in enumerate(keys):
        if key and (key not in chosen or (means is not None and means[column] > means[chosen[key]])):
            chosen[key] = column
    return _Keys(keys, chosen)
