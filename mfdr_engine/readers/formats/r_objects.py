"""The objects in an R data file, as the rdata library parses them, with R's vectors and data frames made plain."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from itertools import islice
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Source
from mfdr_engine.readers.stream import is_compressed, open_bytes
from mfdr_engine.readers.text.numbers import typed_as_text
from mfdr_engine.readers.typed_columns import TypedColumn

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
                yield typed_as_text(name) or str(number), self._child(node)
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
        return self.type in ("REAL", "INT") and not self.is_a(*special) and not self.has_codes

    @property
    def has_codes(self) -> bool:
        """Whether haven or foreign has left value labels or codes for missing on it."""
        return any(self.attribute(name) for name in ("labels", "value.labels", "na_values", "na_range"))

    def as_column(self, name: str) -> TypedColumn:
        codes = self.attribute("labels") or self.attribute("value.labels")
        labels = dict(zip(codes.to_list(), codes.attribute("names").to_list(), strict=False))
        missing = [(code, code) for code in self.attribute("na_values").to_list() if code is not None]
        if len(ends := self.attribute("na_range").to_list()) == 2:
            missing.append((ends[0], ends[1]))
        factor = self.attribute("values") if self.is_a("Rle") else self
        levels = factor.attribute("levels").to_list() if factor.is_a("factor") else None
        title = " ".join(map(typed_as_text, self.attribute("label").to_list()))
        return TypedColumn(name, self.to_list(), levels, labels, missing, title)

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
            return dict(enumerate(self.attribute("levels").to_list(), start=1)).get
        if self.is_a("Date"):
            return lambda days: _moment(days * 86_400, UTC, as_date=True)
        if self.is_a("POSIXct"):
            zone = _time_zone(self.attribute("tzone").to_list())
            return lambda seconds: _moment(seconds, zone)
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
    from mfdr_engine.readers.formats import r_parser  # slow to load

    content = _read_within_limits(source)
    is_workspace, advice = content.startswith(b"RD"), "In R, save only the matrix or data frame with saveRDS()."
    try:
        root = RValue(r_parser.parse(content, source), source)
    except (InputError, MemoryError):
        raise
    except RecursionError:
        raise source.error(
            f"it is beyond the limit of {limits.MAX_R_DEPTH:,} objects in a workspace or within one another. {advice}"
        ) from None
    except Exception as error:
        if re.search(rb"\x00\x00\x00\x06Seurat", content):
            raise source.error(SEURAT_ADVICE) from None
        if isinstance(error, r_parser.CutShort):
            raise source.error("the R data are cut short or damaged. Download or save the file again.") from None
        # A compressed file has passed its own checksum by now.
        cause = "holds" if is_compressed(source) else "is damaged, or holds"
        raise source.error(f"it {cause} a kind of R object that is not read ({error!r:.100}). {advice}") from None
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


def _moment(seconds: float, zone: tzinfo | None, as_date: bool = False) -> object:
    """The time on the clock of its zone. Without a zone it is marked as UTC, for `date_columns` to find its day."""
    try:
        moment = _EPOCH + timedelta(seconds=seconds)
        local = moment if zone is None else moment.astimezone(zone).replace(tzinfo=None)
    except OverflowError:
        return None if np.isinf(seconds) else "a date beyond the calendar"
    return local.date() if as_date else local


def _calendar_time(seconds: float, minute: int, hour: int, day: int, month: int, year: int) -> datetime:
    """R counts months from 0 and years from 1900."""
    return datetime(1900 + year, month + 1, day, hour, minute) + timedelta(seconds=seconds)


def _time_zone(names: list[str]) -> tzinfo | None:
    try:
        return ZoneInfo(names[0])
    except (
        LookupError,
        ValueError,
        TypeError,
        OSError,
    ):  # R used the zone of the machine, which the file does not record
        return None
