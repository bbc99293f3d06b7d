"""Passes over genotypes at two bits each.

A variant is a row of `width` bytes. Sample i lies in byte i % width, shifted by 2 * (i // width) bits, so each quarter
of the samples is one run over the bytes, which the compiler turns into vector instructions. A code is the count of the
allele, or MISSING.
"""

import numpy as np

from mfdr_engine.support.compiled import kernel

MISSING = 3
TILE = 512  # bytes of a variant at a time: four variants' values and the vectors then stay in the nearest cache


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


@kernel
def multiply(codes: np.ndarray, tables: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    """Add to `out`, variants x vectors, their products. The vectors are padded with zeros to 4 * width."""
    count, width = codes.shape
    values = np.zeros((4, TILE), np.float32)
    first, second, third, fourth = values[0], values[1], values[2], values[3]
    # Four variants at a time, so that each number loaded from a vector is used four times.
    for j in range(0, count, 4):
        held = min(4, count - j)
        for start in range(0, width, TILE):
            size = min(TILE, width - start)
            for quarter in range(4):
                for k in range(held):
                    _decode_run(codes[j + k][start:], 2 * quarter, tables[j + k], values[k][:size])
                for v in range(len(vectors)):
                    vector = vectors[v][quarter * width + start :]
                    a = b = c = d = np.float32(0.0)
                    for i in range(size):
                        a += vector[i] * first[i]
                        b += vector[i] * second[i]
                        c += vector[i] * third[i]
                        d += vector[i] * fourth[i]
                    sums = (a, b, c, d)
                    for k in range(held):
                        out[j + k, v] += sums[k]
