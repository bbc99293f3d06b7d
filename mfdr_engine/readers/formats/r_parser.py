"""rdata's parser, held to the limits, with a way round each of the faults that version 1.1 has on sound files."""

import re
import sys
import warnings
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._xdr import ParserXDR

from mfdr_engine.errors import InputError
from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Source

# R's codes, from the section on serialization in "R Internals".
_TEXT, _LIST, _WEAK_REFERENCE, _RAW, _NULL = 9, 19, 23, 24, 254
_HAS_ATTRIBUTES = 1 << 9
_IN_BYTE_CODE = (2, 6, 21, 239, 240, 243, 244)
# Codes that rdata lacks, each with one that is laid out alike: a pairlist with attributes in byte code, a persistent
# name, a package's environment, base's namespace, and an unbound value.
_STAND_INS = {239: 240, 247: 249, 248: 249, 250: 253, 252: 253}
_NOTHING = RObject(RObjectInfo(RObjectType.NILVALUE, False, False, False, 0, 0), None, None)


class CutShort(Exception):
    pass


def parse(content: bytearray, source: Source) -> RObject:
    start = re.match(rb"(?:RD[AXB][23]\r?\n)?([AXB])\r?\n", content)
    if start is None:
        raise CutShort
    base = {b"A": ParserASCII, b"X": ParserXDR, b"B": ParserBinary}[bytes(start[1])]
    parser = _mended(base, source)(
        memoryview(content)[start.end() :], expand_altrep=True, altrep_constructor_dict=_constructors(source)
    )
    # rdata recurses once for each object of a workspace. These are calls within Python, which use no C stack.
    allowed = sys.getrecursionlimit()
    sys.setrecursionlimit(allowed + 2 * limits.MAX_R_DEPTH)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = parser.parse_all().object
    except (IndexError, ValueError, AssertionError) as error:
        if not isinstance(error, InputError) and not parser.file.read(1):
            raise CutShort from None
        raise
    finally:
        sys.setrecursionlimit(allowed)
    parser.check_complete()
    return root


def _mended(base: Any, source: Source) -> Any:
    class Parser(base):
        n_objects = n_texts = 0
        flags: int | None = None

        def parse_int(self) -> int:
            number, self.flags = self.flags, None
            return super().parse_int() if number is None else number

        def parse_R_object(self, seen: Any = None, repeats: Any = None, info_int: int | None = None) -> RObject:
            seen = [] if seen is None else seen
            if info_int is not None and info_int in _IN_BYTE_CODE:
                self.n_objects += 1
                return super().parse_R_object(seen, repeats, _STAND_INS.get(info_int, info_int))
            flags = self.parse_int()
            kind = flags & 0xFF
            self.n_texts += kind == _TEXT
            self.n_objects += kind != _TEXT
            limits.check_r_objects(source, self.n_objects, self.n_texts)
            if kind == _NULL:
                return _NOTHING
            if kind in (_RAW, _WEAK_REFERENCE):  # rdata lacks both, and no table needs them
                if kind == _WEAK_REFERENCE:
                    seen.append(_NOTHING)
                else:
                    self.skip_bytes(self.parse_int())
                if flags & _HAS_ATTRIBUTES:
                    self.parse_R_object(seen)
                return _NOTHING
            self.flags = flags - kind + _STAND_INS.get(kind, kind)
            self.in_list = kind == _LIST
            return super().parse_R_object(seen)  # without `repeats`, which rdata wrongly hands on to inner functions

        def _parse_vector_value(self, seen: Any, repeats: Any = None) -> list[RObject]:
            length = self.parse_int()
            limits.check_r_objects(source, *((length, 0) if self.in_list else (0, length)))
            return [self.parse_R_object(seen) for _ in range(length)]

        def skip_bytes(self, count: int) -> None:
            if base is not ParserASCII:
                self.parse_string(count)
            elif not all(self.file.readline() for _ in range(count)):
                raise CutShort

    return Parser


def _constructors(source: Source) -> dict[bytes, Any]:
    """For the vectors that R stores in a short form."""
    spelt_out = 0

    def sequence(state: RObject, kind: RObjectType) -> tuple[RObjectInfo, np.ndarray]:
        """rdata's own loses two values of 20:1."""
        nonlocal spelt_out
        length, first, step = state.value
        spelt_out += abs(int(length))
        limits.check_r_size(source, 0, spelt_out)
        values = first + step * np.arange(int(length))
        return replace(_NOTHING.info, type=kind), values.astype(np.int32) if kind is RObjectType.INT else values

    def of_a_package(state: RObject) -> tuple[RObjectInfo, Any]:
        """Such as arrow's, which store the plain vector."""
        if state.info.type.name in ("INT", "REAL", "LGL", "STR"):
            return replace(state.info, attributes=False), state.value
        return replace(_NOTHING.info), None

    unwrap = DEFAULT_ALTREP_MAP[b"wrap_real"]
    own = {
        b"compact_intseq": lambda state: sequence(state, RObjectType.INT),
        b"compact_realseq": lambda state: sequence(state, RObjectType.REAL),
        b"wrap_list": unwrap,
        # Numbers that R has yet to turn into text stay numbers: rdata would spell NA as a word, and 100000 as 1e+05.
        b"deferred_string": unwrap,
    }
    return defaultdict(lambda: of_a_package, {**DEFAULT_ALTREP_MAP, **own})
