"""Small clusters of pixels that stand out of the noise, and have no blurred skirt."""

import math

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import helper, kernel

# What a pixel near the growing cluster is to it.
_UNSEEN, _AT_CORNER, _AT_FACE, _MEMBER = 0, 1, 2, 3
# The highest skirt, as a share of the height. The sharpest real spot, a Gaussian of 0.8 pixels,
# has 0.46 around one pixel and 0.21 around four.
SKIRT_OF_ONE, SKIRT_OF_SEVERAL = 0.25, 0.1
# The share of a cluster's height that must be clear above all pixels that touch it.
_GAP = 0.4
# The lowest member of a cluster that is flat, as a share of the highest. A spot's has up to 0.5.
_FLAT = 0.6
# The share of the margin by which a peak must fall to one of its neighbours.
_FALL = 0.8
# Texture and heavy tails count as noise, at this share of the surroundings' interquartile range.
_TEXTURE = 0.5


@helper
def _margin(level: float, noise: np.ndarray, members: int) -> float:
    """How far each member must be from a level. Bursts of photons seldom hit several at once."""
    threshold, variance, gain, dark, tail = noise[0], noise[1], noise[2], noise[3], noise[4]
    return threshold * math.sqrt(variance + gain * max(level - dark, 0.0)) + tail / math.sqrt(
        members
    )


@helper
def _sorted_frame(
    plane: np.ndarray, sign: float, top: int, bottom: int, left: int, right: int, out: np.ndarray
) -> int:
    """Sort the pixels on the outline of a rectangle into `out`, and count them."""
    count = 0
    for y in range(max(top, 0), min(bottom + 1, plane.shape[0])):
        for x in range(max(left, 0), min(right + 1, plane.shape[1])):
            if y in (top, bottom) or x in (left, right):
                value, place = sign * plane[y, x], count
                while place and out[place - 1] > value:
                    out[place] = out[place - 1]
                    place -= 1
                out[place] = value
                count += 1
    return count


@kernel
def _grow(
    plane: np.ndarray,
    row: int,
    column: int,
    sign: float,
    noise: np.ndarray,
    states: np.ndarray,
    places: np.ndarray,
    frame: np.ndarray,
    found: np.ndarray,
) -> None:
    """Grow a cluster downhill from a peak, and mark it whenever it is an outlier.

    `places` lists the members, and after them the pixels that touch these.
    """
    span = len(states) // 2
    for y in range(len(states)):
        for x in range(len(states)):
            states[y, x] = _UNSEEN
    places[0, 0], places[0, 1] = row, column
    top, bottom, left, right = row, row, column, column
    peak = lowest = sign * plane[row, column]
    total, members, listed = 0.0, 0, 1
    while True:
        y, x = places[members, 0], places[members, 1]
        top, bottom, left, right = min(top, y), max(bottom, y), min(left, x), max(right, x)
        value = sign * plane[y, x]
        if max(bottom - top, right - left) >= span or value > peak:
            return
        members, total, lowest = members + 1, total + value, min(lowest, value)
        states[y - row + span, x - column + span] = _MEMBER
        for j in range(max(y - 1, 0), min(y + 2, plane.shape[0])):
            for i in range(max(x - 1, 0), min(x + 2, plane.shape[1])):
                state = states[j - row + span, i - column + span]
                if state == _UNSEEN:
                    places[listed, 0], places[listed, 1] = j, i
                    listed += 1
                touch = _AT_FACE if j == y or i == x else _AT_CORNER
                states[j - row + span, i - column + span] = max(state, touch)
        if listed == members:
            return

        highest, following, skirt, faces = -math.inf, members, 0.0, 0
        for index in range(members, listed):
            j, i = places[index, 0], places[index, 1]
            if sign * plane[j, i] > highest:
                highest, following = sign * plane[j, i], index
            if states[j - row + span, i - column + span] == _AT_FACE:
                skirt, faces = skirt + sign * plane[j, i], faces + 1
        skirt /= faces
        height = lowest - skirt
        # Without noise, a patch of one value may be an object of a mask.
        is_judged = noise[1] > 0 or lowest < peak
        is_apart = lowest - highest > _GAP * height
        if is_judged and is_apart and height > _margin(sign * skirt, noise, members):
            count = _sorted_frame(plane, sign, top - 2, bottom + 2, left - 2, right + 2, frame)
            if count:
                ground = frame[count // 2]
                texture = _TEXTURE * (frame[count - 1 - count // 4] - frame[count // 4])
                # A corner's pixel may be a quarter of a spot of four.
                is_alone = members == 1 and not _in_corner(row, column, plane)
                share = SKIRT_OF_ONE if is_alone else SKIRT_OF_SEVERAL
                is_sharp = skirt - ground < share * (total / members - ground)
                # The border may have cut off the rest of a blurred spot, around the peak.
                if _sides_in(states, row, column, plane) == 4:
                    is_sharp &= lowest - ground > _FLAT * (peak - ground)
                if is_sharp and height > noise[0] * texture:
                    for index in range(members):
                        found[places[index, 0], places[index, 1]] = True
        for axis in range(2):
            next_place = places[following, axis]
            places[following, axis] = places[members, axis]
            places[members, axis] = next_place
        # A peak inside its cluster is that of a blurred spot.
        if members >= 4 and _encloses_peak(states, places[members], row, column):
            return


@helper
def _in_corner(row: int, column: int, plane: np.ndarray) -> bool:
    rows, columns = plane.shape
    return min(rows, columns) > 1 and row in (0, rows - 1) and column in (0, columns - 1)


@helper
def _sides_in(states: np.ndarray, row: int, column: int, plane: np.ndarray) -> int:
    """On how many sides the peak has a member or the border."""
    centre, (rows, columns) = len(states) // 2, plane.shape
    sides = 0
    for step in (-1, 1):
        sides += states[centre + step, centre] == _MEMBER or not 0 <= row + step < rows
        sides += states[centre, centre + step] == _MEMBER or not 0 <= column + step < columns
    return sides


@helper
def _encloses_peak(states: np.ndarray, following: np.ndarray, row: int, column: int) -> bool:
    """Whether the peak has members on all four sides, once another pixel has joined."""
    centre = len(states) // 2
    sides = int(abs(following[0] - row) + abs(following[1] - column) == 1)
    for step in (-1, 1):
        sides += states[centre + step, centre] == _MEMBER
        sides += states[centre, centre + step] == _MEMBER
    return sides == 4


@kernel
def mark(
    plane: np.ndarray,
    noise: np.ndarray,
    states: np.ndarray,
    places: np.ndarray,
    frame: np.ndarray,
    found: np.ndarray,
) -> None:
    """Mark the bright and the dark outliers of a float32 slice.

    `noise` is the threshold, the model's variance, gain and dark level, and the margin's tail.
    `states` is a square of side 2n + 1 for clusters that span n pixels, and `places` and `frame`
    have room for as many pixels as it has, and for 16.
    """
    plane, noise, states, places, frame, found = borrowed(
        plane, noise, states, places, frame, found
    )
    rows, columns = plane.shape
    least = _FALL * _margin(-math.inf, noise, 1)
    for y in range(rows):
        above, here, below = plane[max(y - 1, 0)], plane[y], plane[min(y + 1, rows - 1)]
        before = value = here[0]
        for x in range(columns):
            after = here[min(x + 1, columns - 1)]
            low = min(min(above[x], below[x]), min(before, after))
            high = max(max(above[x], below[x]), max(before, after))
            if max(value - low, high - value) > least:
                if value >= high and value - low > _FALL * _margin(low, noise, 1):
                    _grow(plane, y, x, 1.0, noise, states, places, frame, found)
                elif value <= low and high - value > _FALL * _margin(high, noise, 1):
                    _grow(plane, y, x, -1.0, noise, states, places, frame, found)
            before, value = value, after
