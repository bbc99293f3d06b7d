"""The objects in an R data file, as the rdata library parses them, with R's vectors and data frames made plain."""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from itertools import islice
from typing import Any, cast
from zoneinfo import ZoneInfo

import numpy as np

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Source
from mfdr_engine.readers.stream import open_bytes

# rdata holds the bytes twice, and converts each array through a third and fourth copy.
_COPIES_WHILE_PARSING = 4
_BYTES_PER_STRING = 400
_STRING_HEADERS = (b"\x00\x04\x00\x09", b"\x00\x00\x80\x09", b"\x00\x00\x40\x09", b"\x09\xff\xff\xff\xff")
_LATIN1_FLAG = 1 << 2
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAYS_PER_UNIT = {"secs": 1 / 86400, "mins": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7}


@dataclass(frozen=True)
class RValue:
    """One node of rdata's tree. What is absent is R's NULL, so lookups can be chained."""

    node: Any
    source: Source

    @property
    def type(self) -> str:
        return "NILVALUE" if self.node is None else self.node.info.type.name

    def __bool__(self) -> bool:
        return self.type not in ("NIL", "NILVALUE", "SYM")  # S4 stores a NULL slot as a symbol

    @cached_property
    def _attributes(self) -> dict[str, "RValue"]:
        return dict(self._child(self.node.attributes).items()) if self else {}

    def attribute(self, name: str) -> "RValue":
        """An attribute, or a slot of an S4 object."""
        return self._attributes.get(name, self._child(None))

    def is_a(self, *classes: str) -> bool:
        return not set(classes).isdisjoint(self.attribute("class").to_list())

    def items(self) -> Iterator[tuple[str, "RValue"]]:
        """The members of a list, pairlist or environment, with their names."""
        if self.type == "VEC":
            names = self.attribute("names").to_list() or [None] * len(self.node.value)
            for number, (name, node) in enumerate(zip(names, self.node.value, strict=True), start=1):
                yield name or str(number), self._child(node)
        elif self.type == "ENV":
            buckets = [bucket for _, bucket in self._child(self.node.value.hash_table).items()]
            for bucket in (self._child(self.node.value.frame), *buckets):
                yield from bucket.items() if bucket.type == "LIST" else ()
        elif self.type == "S4" and self.attribute("listData"):
            yield from self.attribute("listData").items()
        else:
            pair, seen = self, set()
            while pair.type == "LIST" and id(pair.node) not in seen:
                seen.add(id(pair.node))
                tag = self._child(pair.node.tag)
                yield self._decode(tag.node.value) or "" if tag.type == "SYM" else "", self._child(pair.node.value[0])
                pair = self._child(pair.node.value[1])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple((self.attribute("dim") or self.attribute("Dim")).to_list())

    @property
    def is_numeric(self) -> bool:
        """A vector of plain numbers: no factor, date or other class that gives them another meaning."""
        special = ("factor", "Date", "POSIXct", "difftime", "integer64")
        return self.type in ("REAL", "INT") and not self.is_a(*special)

    def to_array(self) -> np.ndarray:
        """Numbers as floats, NaN where missing."""
        values = self.node.value
        if values.dtype.kind == "f":
            with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, which later steps would warn of
                values[np.isnan(values)] = np.nan
            return values
        return np.ma.filled(values.astype(limits.float_type(values.size)), np.nan)

    def to_list(self) -> list[Any]:
        """A vector's values, None where missing: a factor's labels, dates as such, and differences in days."""
        if not self:
            return []
        if self.type == "STR":
            return [self._decode(node) for node in self.node.value]
        if self.type in ("REAL", "INT", "LGL"):
            stored = self.node.value
            if self.is_a("integer64"):
                stored = np.ma.masked_equal(stored.view(np.int64), np.iinfo(np.int64).min)
            convert = self._converter()
            return [None if value is None or value != value else convert(value) for value in stored.tolist()]
        if self.is_a("Rle"):
            lengths = self.attribute("lengths").to_list()
            limits.check_table_size(self.source, sum(lengths), 1)
            return np.repeat(np.array(self.attribute("values").to_list(), dtype=object), lengths).tolist()
        if self.is_a("POSIXlt"):
            times = zip(*(part.to_list() for _, part in islice(self.items(), 6)), strict=True)
            return [None if None in parts else _calendar_time(*parts) for parts in times]
        if self.type == "VEC":
            return [";".join(str(value) for value in item.to_list() if value is not None) for _, item in self.items()]
        return []

    def _converter(self) -> Callable[[Any], Any]:
        if self.is_a("factor"):
            return dict(enumerate(self.attribute("levels").to_list(), start=1)).__getitem__
        if self.is_a("Date"):
            return lambda days: (_EPOCH + timedelta(days)).date() if np.isfinite(days) else None
        if self.is_a("POSIXct"):
            zone = _time_zone(self.attribute("tzone").to_list())
            return lambda seconds: (_EPOCH + timedelta(seconds=seconds)).astimezone(zone).replace(tzinfo=None)
        if self.is_a("difftime"):
            (unit,) = self.attribute("units").to_list()
            return lambda amount: amount * _DAYS_PER_UNIT[unit]
        return lambda value: value

    def _child(self, node: Any) -> "RValue":
        return RValue(node and (node.referenced_object or node), self.source)

    def _decode(self, node: Any) -> str | None:
        if node.value is None:
            return None
        try:
            return node.value.decode("cp1252" if node.info.gp & _LATIN1_FLAG else "utf-8")
        except UnicodeError:
            return node.value.decode(self.source.encoding or "cp1252", "replace")


def load_objects(source: Source) -> dict[str, RValue]:
    """The objects of an .rda file by name, or the one object of an .rds file under an empty name."""
    from rdata.parser import parse_data  # slow to load

    content = _read_within_limits(source)
    is_workspace = content.startswith(b"RD")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            parsed = parse_data(cast(bytes, content), altrep_constructor_dict=_altrep_constructors(source))
        except NotImplementedError as error:
            if re.search(rb"\x00\x00\x00\x06Seurat", content):
                raise source.error(SEURAT_ADVICE) from None
            raise source.error(
                f"it is damaged, or holds a kind of R object that is not read ({error}). "
                "In R, save only the matrix or data frame with saveRDS()."
            ) from None
    root = RValue(parsed.object, source)
    return dict(root.items()) if is_workspace else {"": root}


SEURAT_ADVICE = (
    "this is a Seurat object, which is not read. In R, sum the cells of each sample with AggregateExpression(), and "
    "save that matrix with saveRDS()."
)


def _read_within_limits(source: Source) -> bytearray:
    content, strings = bytearray(), 0
    with open_bytes(source) as stream:
        while chunk := stream.read(2**22):
            content += chunk
            strings += sum(map(chunk.count, _STRING_HEADERS))
            limits.check_r_size(source, len(content), strings)
            limits.check_memory(source, _COPIES_WHILE_PARSING * len(content) + _BYTES_PER_STRING * strings)
    return content


def _altrep_constructors(source: Source) -> dict[bytes, Callable[[Any], Any]]:
    """R stores 1:n in a few bytes, so its length is checked before it is spelt out."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    spelt_out = 0

    def checked(construct: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def sequence(state: Any) -> Any:
            nonlocal spelt_out
            spelt_out += abs(int(state.value[0]))
            limits.check_r_size(source, 0, spelt_out)
            return construct(state)

        return sequence

    sequences = {name: checked(DEFAULT_ALTREP_MAP[name]) for name in (b"compact_intseq", b"compact_realseq")}
    # Numbers that R has yet to turn into text stay numbers: rdata would spell NA as a word, and 100000 as 1e+05.
    return {**DEFAULT_ALTREP_MAP, **sequences, b"deferred_string": DEFAULT_ALTREP_MAP[b"wrap_real"]}


def _calendar_time(seconds: float, minute: int, hour: int, day: int, month: int, year: int) -> datetime:
    """R counts months from 0 and years from 1900."""
    return datetime(1900 + year, month + 1, day, hour, minute) + timedelta(seconds=seconds)


def _time_zone(names: list[str]) -> tzinfo:
    try:
        return ZoneInfo(names[0])
    except (LookupError, ValueError, OSError):  # R used the zone of the machine, which the file does not record
        return UTC
