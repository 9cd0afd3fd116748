"""The transforms and gains of one block, from which `spectra` traces its kernels.

A block of N × N pixels, N being 16 or 32, is weighted by a sine window and transformed at the
frequencies (k + ½) / N. The window is then itself the lowest wave, so the block's mean lies in one
place. Blocks overlap by three quarters. The transforms are small matrix products: first down the
columns, which all blocks of a row share, then along each block's rows.

A *spectrum* is N vectors of N lanes, which are the vertical frequencies from -½ to ½. Its first
N / 2 rows hold one of the two phases of each positive horizontal frequency, and the rest the other.
`filters.denoise._block_spectra` makes the tables.
"""

from typing import Any

from .compiling.tracing import (
    LANES,
    Array,
    Value,
    higher,
    loop,
    multiply_add,
    register_lanes,
    scratch,
)

OVERLAP = 4
# The tables, each of N × N values: the four transforms; for each frequency the noise's energy, its
# inverse, and the energy that counts as noise; and in a first row the squared window.
DOWN, ACROSS, ACROSS_BACK, UP, NOISE, PER_NOISE, THRESHOLD, WINDOW = range(8)


def _product(
    left: Array, steps: tuple[Any, Any], right: Array, terms: int, starts: list[Any], size: int
) -> list[Value]:
    """Some rows of a matrix product, added to `starts`, which has one item for each.

    `left` holds numbers, with some `steps` between rows and between terms. `right` holds vectors.
    """
    rows = range(len(starts))
    sums = scratch(len(rows), size)
    for row in rows:
        sums[row] = starts[row]
    for term in loop(0, terms):
        factor, column = right[term], left[term * steps[1] :]
        for row in rows:
            sums[row] = multiply_add(factor, column[row * steps[0]], sums[row])
    return [sums[row] for row in rows]


def _total(sums: Value) -> Value:
    """The sum of the lanes."""
    for bit in (8, 4, 2, 1):
        sums = sums + sums.lanes(lane ^ bit for lane in range(LANES))
    return sums.lane(0)


class Blocks:
    """The steps that a block of some size goes through.

    The transformed columns of a block, and their sums, lie in *rings* of `size` vectors: column x
    of the slice is at x modulo `size`. So all that a row of blocks works on stays in the cache.
    """

    def __init__(self, size: int, tables: Array) -> None:
        self.size, self.half, self.stride = size, size // 2, size // OVERLAP
        self.numbers = [tables[table * size * size :] for table in range(WINDOW + 1)]
        self.rows = [table.vectors(size) for table in self.numbers]
        # Eight running sums keep the processor busy.
        self.at_once = 8 * register_lanes() // size

    def down(self, pixels: Array, width: Value, left: Value, ring: Array) -> None:
        """Transform a stride of columns."""
        count, waves = min(self.at_once, self.stride), self.rows[DOWN]
        for x in loop(left, left + self.stride, count):
            product = _product(pixels[x:], (1, width), waves, self.size, [0] * count, self.size)
            for row, vector in enumerate(product):
                ring[x % self.size :][row] = vector

    def up(self, sums: Array, left: Value, pending: Array) -> None:
        """Transform a stride of columns back, and add them to their pending rows, moved up."""
        count, size = min(self.at_once, self.stride), self.size
        for x in loop(left, left + self.stride, count):
            own = sums[x % size :]
            columns = [
                pending[x * (size + LANES) :][row * (size + LANES) :] for row in range(count)
            ]
            earlier = [column[self.stride :].vectors(size)[0] for column in columns]
            product = _product(own.numbers(), (size, 1), self.rows[UP], size, earlier, size)
            for row, vector in enumerate(product):
                columns[row].vectors(size)[0], own[row] = vector, 0

    def _along_rows(self, table: int, first: Value, source: Array, part: int) -> list[Value]:
        """Some rows of the transform of the even part (0) by cosines, or the odd (1) by sines."""
        half, zeros = self.half, [0] * self.at_once
        waves = self.numbers[table][(part * half + first) * half :]
        return _product(waves, (half, 1), source[part * half :], half, zeros, self.size)

    def across(self, ring: Array, left: Value, spare: Array, spectrum: Array) -> None:
        """The separable spectrum of a block, from its columns'."""
        for x in loop(0, self.half):
            near, far = (ring[(left + each) % self.size] for each in (x, self.size - 1 - x))
            spare[x], spare[self.half + x] = near + far, near - far
        for part in loop(0, 2):
            for first in loop(0, self.half, self.at_once):
                for row, vector in enumerate(self._along_rows(ACROSS, first, spare, part)):
                    spectrum[part * self.half + first :][row] = vector

    def back(self, spectrum: Array, left: Value, sums: Array) -> None:
        """Add a block, given as its separable spectrum, to the sums of its columns."""
        for first in loop(0, self.half, self.at_once):
            parts = (self._along_rows(ACROSS_BACK, first, spectrum, part) for part in (0, 1))
            for row, (even, odd) in enumerate(zip(*parts, strict=True)):
                sums[(left + first + row) % self.size] += even + odd
                sums[(left + (self.size - 1 - row) - first) % self.size] += even - odd

    def mean(self, spectrum: Array) -> Value:
        """The lowest wave."""
        lowest = spectrum[0]
        return (lowest.lane(self.half - 1) + lowest.lane(self.half)) * 0.5

    def add_mean(self, spectrum: Array, mean: Value) -> None:
        """Raise the lowest wave."""
        size, lowest = self.size, spectrum[0]
        picks = (lane + size * (self.half - 1 <= lane <= self.half) for lane in range(size))
        spectrum[0] = lowest.lanes(picks, lowest + mean)

    def _opposite(self, row: Value) -> Value:
        return row.lanes(reversed(range(self.size)))

    def _directed(self, spectrum: Array, row: Value) -> tuple[Value, Value]:
        """From the waves of a separable transform, the phases of those with one direction each."""
        cosine, sine = spectrum[row], spectrum[self.half + row]
        return cosine - self._opposite(sine), sine + self._opposite(cosine)

    def energy(self, spectrum: Array, row: Value, per_variance: Value) -> Value:
        """The energy of a row of waves, in units of the noise's."""
        a, b = self._directed(spectrum, row)
        return multiply_add(a, a, b * b) * self.rows[PER_NOISE][row] * per_variance

    def gains_alone(self, spectrum: Array, per_variance: Value, spare: Array, gains: Array) -> None:
        """The share by which the energy of 3 × 3 neighbours exceeds the noise."""
        size, half = self.size, self.half
        for row in loop(0, half):
            spare[row + 1] = self.energy(spectrum, row, per_variance)
        # Beyond the first and the last row lie the same rows, in the opposite direction.
        spare[0], spare[half + 1] = self._opposite(spare[1]), self._opposite(spare[half])
        for row in loop(0, half):
            sums = spare[row] + spare[row + 1] + spare[row + 2]
            before, after = (sums.lanes((i + by) % size for i in range(size)) for by in (-1, 1))
            energy = (before + sums + after) * (1 / 9)
            gains[row] = higher(energy - self.rows[THRESHOLD][row], 0) / higher(energy, 1e-9)

    def gains_by_pilot(self, pilot: Array, per_variance: Value, gains: Array) -> None:
        """Wiener's gains."""
        for row in loop(0, self.half):
            energy = self.energy(pilot, row, per_variance)
            gains[row] = energy / (energy + self.rows[THRESHOLD][row])

    def weight(self, gains: Array) -> tuple[Value, Value]:
        """A block's weight, and its product with the share of the noise that the block keeps.

        A block that keeps few waves has little noise left, and counts for more.
        """
        squares, kept, area = scratch(1), scratch(1), self.size**2
        squares[0] = kept[0] = 0
        for i in loop(0, area // 2 // LANES):
            gain = gains.vectors()[i]
            squares[0] = multiply_add(gain, gain, squares[0])
            kept[0] = multiply_add(gain, self.numbers[NOISE].vectors()[i], kept[0])
        weight = 1 / (1 + _total(squares[0]))
        return weight, (_total(kept[0]) * 2 + self.numbers[NOISE][self.half]) * weight * (1 / area)

    def scale(self, spectrum: Array, gains: Array, weight: Value) -> None:
        """Apply the gains to the directed waves, and make those separable again."""
        for row in loop(0, self.half):
            # Turning the waves there and back doubles them.
            gain = gains[row] * weight * 0.5
            a, b = (gain * phase for phase in self._directed(spectrum, row))
            spectrum[row], spectrum[self.half + row] = a + self._opposite(b), b - self._opposite(a)
