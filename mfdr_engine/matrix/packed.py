"""Genotypes at two bits each: a sixteenth of what single precision takes."""

import numpy as np

from mfdr_engine.matrix import packed_kernels as kernels
from mfdr_engine.matrix.protocol import EVERY, FeatureMatrix, Positions, Standardized, read_only
from mfdr_engine.support.threads import parallel_map

VARIANTS_AT_ONCE = 2048


class PackedGenotypes(FeatureMatrix):
    """A value is the count of an allele, or where the call is missing the variant's `fill`, which may be NaN."""

    def __init__(self, codes: np.ndarray, n: int, fill: np.ndarray) -> None:
        """`codes` are variants x bytes, as `packed_kernels` lays them out."""
        self.codes, self.fill = read_only(codes), fill
        self.shape, self.nbytes = (n, len(codes)), codes.nbytes

    @staticmethod
    def empty_codes(n: int, p: int) -> np.ndarray:
        return np.empty((p, -(-n // 4)), dtype=np.uint8)

    def values(self, columns: Positions, rows: Positions = EVERY) -> np.ndarray:
        columns = self._numbers(columns, 1)
        return self._decoded(columns, rows, self._tables(columns)).T

    def take(self, columns: Positions = EVERY, rows: Positions = EVERY, in_place: bool = False) -> "PackedGenotypes":
        """`in_place` overwrites this matrix, which must not be used again. The columns must then ascend."""
        columns, (places, shifts) = self._numbers(columns, 1), self._addresses(rows)
        n, width = places.size, -(-places.size // 4)
        buffer = self.codes.reshape(-1) if in_place else self.empty_codes(n, columns.size).reshape(-1)
        buffer.flags.writeable = True
        codes, calls = buffer[: columns.size * width].reshape(columns.size, width), np.empty((256, n), dtype=np.int8)
        for start in range(0, columns.size, len(calls)):
            some = columns[start : start + len(calls)]
            if self._is_everyone(rows):
                codes[start : start + some.size] = self.codes[some]
            else:
                kernels.unpack(self.codes, some, places, shifts, calls)
                kernels.pack(calls[: some.size], codes[start : start + some.size])
        return PackedGenotypes(codes, n, self.fill[columns])

    def counting_other_allele(self, swapped: np.ndarray) -> "PackedGenotypes":
        """With 0 and 2 exchanged in the variants that the mask marks."""
        if not swapped.any():
            return self
        codes = self.codes.copy()
        for span in self.runs(VARIANTS_AT_ONCE):
            some = span.start + np.flatnonzero(swapped[span])
            codes[some] ^= (~codes[some] & 0x55) << 1
        return PackedGenotypes(codes, self.shape[0], np.where(swapped, 2 - self.fill, self.fill))

    def counts(self, rows: np.ndarray, weights: np.ndarray | None = None, threads: int = 1) -> np.ndarray:
        """Variants x 4: how many of these samples, or how much of their weight, have 0, 1 or 2 alleles, or no call."""
        width, counts = self.codes.shape[1], np.empty((self.shape[1], 4))
        quarters = np.zeros((4, width))
        quarters.reshape(-1)[rows] = 1 if weights is None else weights
        count = kernels.count_codes if weights is None else kernels.weigh_codes
        samples = (np.array([1, 4, 16, 64]) @ quarters).astype(np.uint8) if weights is None else quarters
        parallel_map(lambda span: count(self.codes[span], samples, counts[span]), self.runs(VARIANTS_AT_ONCE), threads)
        if weights is None:
            counts[:, 0] = rows.size - counts[:, 1:].sum(axis=1)
        return counts

    def moments(self, rows: np.ndarray, weights: np.ndarray | None, threads: int) -> np.ndarray:
        shares = self.counts(rows, weights, threads)
        shares /= shares.sum(axis=1, keepdims=True)
        tables = np.where(shares > 0, self._tables(EVERY), 0)
        # About the commonest value, so that a constant variant has a scale of exactly zero.
        commonest = np.take_along_axis(tables, shares.argmax(axis=1)[:, None], axis=1)
        means = commonest[:, 0] + (shares * (tables - commonest)).sum(axis=1)
        scales = np.sqrt((shares * (tables - means[:, None]) ** 2).sum(axis=1))
        return np.array([means, scales, np.zeros(means.size)])

    def gather(
        self,
        rows: np.ndarray,
        columns: np.ndarray,
        means: np.ndarray,
        inverse_scales: np.ndarray,
        places: np.ndarray,
        out: np.ndarray,
    ) -> None:
        tables = (self._tables(columns) - means[columns, None]) * inverse_scales[columns, None]
        if places.size and (np.diff(places) == 1).all():
            self._decoded(self._numbers(columns, 1), rows, tables, out[places[0] : places[-1] + 1])
        else:
            out[places] = self._decoded(self._numbers(columns, 1), rows, tables)

    def centred(self, rows: np.ndarray | None, span: slice, means: np.ndarray) -> np.ndarray:
        return self._decoded(self._numbers(span, 1), rows, self._tables(span) - means[:, None]).T

    def squares(self, rows: np.ndarray | None, span: slice, means: np.ndarray) -> np.ndarray:
        return self._decoded(self._numbers(span, 1), rows, (self._tables(span) - means[:, None]) ** 2).T

    def extremes(self) -> tuple[float, float]:
        seen = self._tables(EVERY)[self.counts(np.arange(self.shape[0])) > 0]
        return float(seen.min()), float(seen.max())

    def standardized(self, weights: np.ndarray | None, threads: int) -> Standardized:
        return _StandardizedGenotypes(self, self.moments(np.arange(self.shape[0]), weights, threads))

    def _tables(self, columns: Positions) -> np.ndarray:
        """What the four codes of each of these variants stand for."""
        fill = self.fill[columns]
        tables = np.empty((fill.size, 4))
        tables[:, :3], tables[:, 3] = (0, 1, 2), fill
        return tables

    def _decoded(
        self, columns: np.ndarray, rows: Positions | None, tables: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Variants x samples."""
        if rows is None or self._is_everyone(rows):
            out = np.empty((columns.size, self.shape[0]), tables.dtype) if out is None else out
            kernels.decode(self.codes, columns, tables, out)
        else:
            places, shifts = self._addresses(rows)
            out = np.empty((columns.size, places.size), tables.dtype) if out is None else out
            kernels.decode_rows(self.codes, columns, places, shifts, tables, out)
        return out

    def _numbers(self, positions: Positions, axis: int) -> np.ndarray:
        """Checked, since the kernels trust them."""
        size = self.shape[axis]
        if isinstance(positions, slice):
            return np.arange(*positions.indices(size))
        numbers = np.flatnonzero(positions) if positions.dtype == bool else positions.astype(np.intp)
        if numbers.size and not 0 <= numbers.min() <= numbers.max() < size:
            raise IndexError(f"A position lies outside the {size} of axis {axis}.")
        return numbers

    def _is_everyone(self, rows: Positions) -> bool:
        return np.array_equal(self._numbers(rows, 0), np.arange(self.shape[0]))

    def _addresses(self, rows: Positions) -> tuple[np.ndarray, np.ndarray]:
        quarters, places = np.divmod(self._numbers(rows, 0), self.codes.shape[1])
        return places.astype(np.uint32), (2 * quarters).astype(np.uint8)


class _StandardizedGenotypes(Standardized):
    matrix: PackedGenotypes

    def __init__(self, matrix: PackedGenotypes, moments: np.ndarray) -> None:
        super().__init__(matrix, moments)
        tables = (matrix._tables(EVERY) - self.means[:, None]) * self.inverse_scales[:, None]
        self.tables = tables.astype(np.float32)

    def block(self, span: slice) -> np.ndarray:
        return self.matrix._decoded(np.arange(span.start, span.stop), None, self.tables[span]).T

    def products(self, vectors: np.ndarray, threads: int) -> np.ndarray:
        codes = self.matrix.codes
        tiled = kernels.tiled(vectors, codes.shape[1])
        out = np.zeros((len(codes), len(vectors)), dtype=np.float32)
        runs = self.matrix.runs(VARIANTS_AT_ONCE)
        parallel_map(lambda span: kernels.multiply(codes[span], self.tables[span], tiled, out[span]), runs, threads)
        return np.ascontiguousarray(out.T)
