"""Passes over genotypes at two bits each.

A variant is a row of `width` bytes. Sample i lies in byte i % width, shifted by 2 * (i // width) bits, so each quarter
of the samples is one run over the bytes, which the compiler turns into vector instructions. A code is the count of the
allele, or MISSING.
"""

import numpy as np

from mfdr_engine.support.compiled import kernel

MISSING = 3
WORDS = 64  # of 16 genotypes each: so many of four variants stay in the nearest cache as values
TILE = 16 * WORDS


@kernel
def pack(calls: np.ndarray, out: np.ndarray) -> None:
    """`calls` are variants x samples. Anything but 0, 1 and 2 is missing."""
    width = out.shape[1]
    for j in range(len(calls)):
        row = out[j]
        for b in range(width):
            row[b] = 0
        for quarter in range(4):
            some = calls[j][quarter * width : (quarter + 1) * width]
            for b in range(some.size):
                row[b] |= min(np.uint8(some[b]), np.uint8(MISSING)) << (2 * quarter)


@kernel
def unpack(codes: np.ndarray, columns: np.ndarray, places: np.ndarray, shifts: np.ndarray, out: np.ndarray) -> None:
    """The codes of some variants, as rows, for the samples at these bytes and shifts."""
    for k in range(columns.size):
        row = codes[columns[k]]
        for i in range(places.size):
            out[k, i] = (row[places[i]] >> shifts[i]) & 3


@kernel
def decode(codes: np.ndarray, columns: np.ndarray, tables: np.ndarray, out: np.ndarray) -> None:
    """Some variants, as rows, for all samples. `tables` has a row for each, with what its four codes stand for."""
    width = codes.shape[1]
    for k in range(columns.size):
        for quarter in range(4):
            _decode_run(codes[columns[k]], 2 * quarter, tables[k], out[k][quarter * width : (quarter + 1) * width])


@kernel
def decode_rows(
    codes: np.ndarray, columns: np.ndarray, places: np.ndarray, shifts: np.ndarray, tables: np.ndarray, out: np.ndarray
) -> None:
    """As `decode`, for the samples at these bytes and shifts."""
    for k in range(columns.size):
        row, table = codes[columns[k]], tables[k]
        for i in range(places.size):
            out[k, i] = table[np.uint8((row[places[i]] >> shifts[i]) & 3)]


@kernel
def _decode_run(row: np.ndarray, shift: int, table: np.ndarray, out: np.ndarray) -> None:
    zero, one, two, missing = table[0], table[1], table[2], table[3]
    low, high = np.uint8(1 << shift), np.uint8(2 << shift)
    for b in range(out.size):
        is_odd = np.uint8(row[b] & low) != 0
        lower, upper = one if is_odd else zero, missing if is_odd else two
        out[b] = upper if np.uint8(row[b] & high) != 0 else lower


@kernel
def count_codes(codes: np.ndarray, used: np.ndarray, counts: np.ndarray) -> None:
    """How often each variant has the codes 1, 2 and 3. `used` is packed too, with a 1 for each sample in use."""
    for j in range(len(codes)):
        row, odd, upper, both = codes[j], np.uint32(0), np.uint32(0), np.uint32(0)
        for b in range(row.size):
            low, high = np.uint8(row[b] & used[b]), np.uint8((row[b] >> 1) & used[b])
            odd, upper = np.uint32(odd + _ones(low)), np.uint32(upper + _ones(high))
            both = np.uint32(both + _ones(np.uint8(low & high)))
        counts[j, 1], counts[j, 2], counts[j, 3] = odd - both, upper - both, both


@kernel
def _ones(byte: np.uint8) -> np.uint8:
    """Of a byte whose odd bits are clear."""
    pairs = np.uint8(np.uint8(byte + np.uint8(byte >> 2)) & 0x33)
    return np.uint8(np.uint8(pairs + np.uint8(pairs >> 4)) & 0x0F)


@kernel
def weigh_codes(codes: np.ndarray, weights: np.ndarray, totals: np.ndarray) -> None:
    """The total weight of each variant's four codes. `weights` has a row for each quarter of the samples."""
    for j in range(len(codes)):
        row, zero, one, two, missing = codes[j], 0.0, 0.0, 0.0, 0.0
        for quarter in range(4):
            own, shift = weights[quarter], 2 * quarter
            for b in range(row.size):
                code, weight = (row[b] >> shift) & 3, own[b]
                zero += weight if code == 0 else 0.0
                one += weight if code == 1 else 0.0
                two += weight if code == 2 else 0.0
                missing += weight if code == 3 else 0.0
        totals[j, 0], totals[j, 1], totals[j, 2], totals[j, 3] = zero, one, two, missing


def tiled(vectors: np.ndarray, width: int) -> np.ndarray:
    """Vectors x tiles x TILE: the samples in the order in which `multiply` meets them, padded with zeros."""
    tiles = -(-width // (4 * WORDS))
    quarter, place = np.divmod(np.arange(vectors.shape[1]), width)
    word, byte = np.divmod(place, 4)
    byte = byte if np.little_endian else 3 - byte
    out = np.zeros((len(vectors), tiles, TILE), dtype=np.float32)
    out[:, word // WORDS, (4 * byte + quarter) * WORDS + word % WORDS] = vectors
    return out


@kernel
def multiply(codes: np.ndarray, tables: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    """Add to `out`, variants x vectors, their products. The vectors are `tiled`, and the tables linear in the count."""
    count, width = codes.shape
    values, raw = np.zeros((4, TILE + 16), np.float32), np.zeros(4 * WORDS, np.uint8)  # rows apart in the cache's sets
    words = raw.view(np.int32)
    # Four variants and two vectors at a time, so that each number loaded is used several times.
    for j in range(0, count, 4):
        held = min(4, count - j)
        for tile in range(vectors.shape[1]):
            start = 4 * WORDS * tile
            for k in range(held):
                for byte in range(min(4 * WORDS, width - start)):
                    raw[byte] = codes[j + k, np.uint64(start + byte)]
                _decode_words(words, tables[j + k, 0], tables[j + k, 1], tables[j + k, MISSING], values, k)
            for v in range(0, len(vectors), 2):
                w = min(v + 1, len(vectors) - 1)
                a = b = c = d = e = f = g = h = np.float32(0.0)
                for i in range(TILE):
                    x, y = vectors[v, tile, i], vectors[w, tile, i]
                    a, b, c, d = a + x * values[0, i], b + x * values[1, i], c + x * values[2, i], d + x * values[3, i]
                    e, f, g, h = e + y * values[0, i], f + y * values[1, i], g + y * values[2, i], h + y * values[3, i]
                first, second = (a, b, c, d), (e, f, g, h)
                for k in range(held):
                    out[j + k, v] += first[k]
                    if w > v:
                        out[j + k, w] += second[k]


@kernel
def _decode_words(words: np.ndarray, zero: float, one: float, missing: float, values: np.ndarray, row: int) -> None:
    """A word is as wide as a value, so no vector instruction goes into widening it."""
    step = one - zero
    for pair in range(16):
        for b in range(WORDS):
            code = np.int32(np.int32(words[b] >> np.int32(2 * pair)) & np.int32(3))
            values[row, pair * WORDS + b] = missing if code == MISSING else zero + step * np.float32(code)
