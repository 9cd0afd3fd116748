"""Finding structures on a ladder of openings, rung by rung, and measuring their radii.

A pixel's values down the ladder are its *profile*. That drops where the ball outgrows a structure
which the pixel lies in: it is Guimarães and Leite's vanishing. A structure is found where a ball
that just fits it has a summit of its own. In the erosion by that ball a waist is a deep valley, and
the tip of a larger structure is only a slope.

`radii` are the rungs' balls, and `sizes` the pixel's sides, in units of the shortest. `sinks` say
how far each opening lies under a flat ground, in units of the noise.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel
from .ladders import Structure, in_plane, place_of, sigma_at, value_at

# As shares of a drop's steepest fall: it ends at a valley below the first, where its tail has
# sunk below the second, and at its top below the third.
_VALLEY, _TAIL, _TOP = 0.5, 0.15, 0.25
# It also ends at so many times the radius of that fall.
_WIDEST_DROP = 3
# Two summits are apart if the valley between them is this share of their height, and so many times
# the noise.
_WAIST, _WAIST_NOISE = 0.08, 2.5
# The balls that cover a structure fit under this share of its height.
_COVERED = 0.4
# An outline beyond these shares of the balls that do and do not fit is that of something else.
_NARROWEST, _WIDEST = 0.55, 1.3
# At the border, fewer pixels are averaged.
_BORDER_NOISE = 1.3
# A profile falls on after a drop if it keeps this share of that one's steepness.
_FALLS_ON = 0.7


@helper
def _beat(row: np.ndarray, near: np.ndarray, is_earlier: bool, flags: np.ndarray) -> None:
    """Clear the flags of a row's pixels that one of the three nearest of another row beats."""
    last, one = len(row) - 1, U(1)
    for x in range(one, U(max(last, 1))):
        best = max(max(near[x - one], near[x]), near[x + one])
        flags[x] &= (best < row[x]) | ((best == row[x]) & (not is_earlier))
    for end in (0, last):
        best = max(max(near[max(end - 1, 0)], near[end]), near[min(end + 1, last)])
        flags[end] &= (best < row[end]) | ((best == row[end]) & (not is_earlier))


@kernel
def list_summits(eroded: np.ndarray, flags: np.ndarray, summits: np.ndarray) -> int:
    """List and count the pixels that are above all their neighbours; of equal ones, the first.

    `flags` are bytes for a row, and zeros up to a multiple of eight.
    """
    words = flags.view(np.uint64)
    eroded, flags, words = borrowed(eroded, flags, words)
    depth, height, width = eroded.shape
    count = 0
    for z in range(depth):
        for y in range(height):
            row = eroded[z, y]
            for x in range(U(width - 1)):
                flags[x] = row[x] >= row[x + U(1)]
            flags[width - 1] = 1
            for x in range(U(1), U(width)):
                flags[x] &= row[x] > row[x - U(1)]
            for nz in range(max(z - 1, 0), min(z + 2, depth)):
                for ny in range(max(y - 1, 0), min(y + 2, height)):
                    if nz != z or ny != y:
                        _beat(row, eroded[nz, ny], nz * height + ny < z * height + y, flags)
            for word in range(len(words)):
                if words[U(word)]:
                    for place in range(8 * word, 8 * word + 8):
                        summits[U(count)] = (z * height + y) * width + place
                        count += flags[U(place)] != 0
    return count


@helper
def _fall(profile: np.ndarray, logs: np.ndarray, rung: int) -> float:
    """How steeply a profile falls to a rung."""
    return (profile[rung - 1] - profile[rung]) / (logs[rung] - logs[rung - 1])


@helper
def _drop_after(profile: np.ndarray, logs: np.ndarray, rung: int) -> tuple[int, int]:
    """The rungs at the top and at the base of the drop that follows a rung."""
    last, steepest = len(profile) - 1, rung + 1
    if steepest < last and _fall(profile, logs, steepest + 1) > _fall(profile, logs, steepest):
        steepest += 1
    top, base, peak = steepest - 1, steepest, _fall(profile, logs, steepest)
    while base < last and logs[base] - logs[steepest] < np.log(_WIDEST_DROP):
        here, following = _fall(profile, logs, base), _fall(profile, logs, base + 1)
        if here < min(following, _VALLEY * peak):
            break
        base, peak = base + 1, max(peak, following)
        if following < _TAIL * peak:
            break
    while top > 0:
        here, before = _fall(profile, logs, top + 1), _fall(profile, logs, top)
        if before < _TOP * peak or here < min(before, _VALLEY * peak):
            break
        top -= 1
    return top, base


@helper
def _borders_at(
    grids: np.ndarray, sizes: np.ndarray, log: float, z: float, y: float, x: float
) -> int:
    """Along how many axes the middle of a ball, whose radius has some log, meets the border."""
    count, reach = 0, np.exp(log) / 2 + 1
    for axis in range(3):
        place, length = (z, y, x)[axis], grids[0, 1 + axis]
        count += length > 1 and (min(place, length - 1 - place) + 0.5) * sizes[axis] < reach
    return count


@kernel
def read_drops(
    rungs: np.ndarray,
    grids: np.ndarray,
    sizes: np.ndarray,
    logs: np.ndarray,
    sinks: np.ndarray,
    noise: np.ndarray,
    rung: int,
    least: np.ndarray,
    summits: np.ndarray,
    profile: np.ndarray,
    found: np.ndarray,
) -> int:
    """List the summits whose profile falls to half its drop within three rungs of this one.

    `logs` are those of the radii. A drop must be `least[0]`, and `least[1]` times the noise.
    """
    rungs, grids, logs, sinks, noise, profile = borrowed(rungs, grids, logs, sinks, noise, profile)
    last, count = len(profile) - 1, 0
    for summit in summits:
        z, y, x = place_of(grids, rung, summit)
        # Most summits are noise, and show that by the rungs nearby.
        near, far = max(rung - 1, 0), min(rung + 4, last)
        start = value_at(rungs, grids, near, z, y, x)
        sigma = sigma_at(noise, start)
        fall = start - value_at(rungs, grids, far, z, y, x) - (sinks[far] - sinks[near]) * sigma
        if fall < 0.6 * max(least[0], least[1] * sigma):
            continue
        for each in range(last + 1):
            value = value_at(rungs, grids, each, z, y, x)
            value += sinks[each] * sigma_at(noise, value)
            profile[each] = min(value, profile[each - 1]) if each else value
        top, base = _drop_after(profile, logs, rung)
        height, middle = profile[top] - profile[base], (profile[top] + profile[base]) / 2
        half = rung
        while half < base and profile[half] > middle:
            half += 1
        borders = _borders_at(grids, sizes, logs[rung], z, y, x)
        needed = max(least[0], least[1] * sigma_at(noise, middle) * _BORDER_NOISE**borders)
        # The top of a hill, and a slope that ends at the border, fall on as they began.
        after = min(base + 2, last)
        later = (profile[base] - profile[after]) * (logs[base] - logs[top])
        falls_on = later > _FALLS_ON * height * (logs[after] - logs[base])
        is_ground = falls_on and (borders > 0 or height < 2 * needed)
        if height > 0 and height >= needed and rung < half <= rung + 3 and not is_ground:
            own = found[count]
            own.z, own.y, own.x, own.level, own.height = z, y, x, profile[base], height
            own.rung, own.summit, own.top, own.half, own.base = rung, summit, top, half, base
            count += 1
    return count


@helper
def _spread(
    eroded: np.ndarray,
    stamps: np.ndarray,
    stamp: int,
    queue: np.ndarray,
    size: int,
    head: int,
    floor: float,
) -> tuple[int, bool]:
    """Queue a pixel's neighbours from a floor up to the summit, and tell if any is above that."""
    depth, height, width = eroded.shape
    flat, summit, is_slope = eroded.reshape(-1), queue[0], False
    row, x = divmod(queue[head], width)
    z, y = divmod(row, height)
    for nz in range(max(z - 1, 0), min(z + 2, depth)):
        for ny in range(max(y - 1, 0), min(y + 2, height)):
            start = (nz * height + ny) * width
            for near in range(start + max(x - 1, 0), start + min(x + 2, width)):
                value = flat[U(near)]
                if value < floor or stamps[U(near)] == stamp:
                    continue
                if value > flat[summit] or (value == flat[summit] and near < summit):
                    is_slope = True
                else:
                    stamps[U(near)], queue[size], size = stamp, near, size + 1
    return size, is_slope


@kernel
def cover(
    rungs: np.ndarray,
    grids: np.ndarray,
    noise: np.ndarray,
    eroded: np.ndarray,
    gaps: np.ndarray,
    found: np.ndarray,
    stamps: np.ndarray,
    queue: np.ndarray,
    balls: np.ndarray,
) -> int:
    """List and count the balls of a rung that cover each of its structures, some `gaps` apart.

    A structure's core lies little below its summit. If that reaches a higher pixel, the summit is
    only a part of another structure, and gets no ball.
    """
    rungs, grids, noise, eroded, stamps, queue = borrowed(
        rungs, grids, noise, eroded, stamps, queue
    )
    depth, height, width = eroded.shape
    count = 0
    for number in range(len(found)):
        own, stamp = found[number], 2 * number + 1
        top = eroded.reshape(-1)[own.summit]
        rise = top - value_at(rungs, grids, own.base, own.z, own.y, own.x)
        valley = top - max(_WAIST * rise, _WAIST_NOISE * sigma_at(noise, top))
        queue[0], stamps[own.summit], core, head, is_slope = own.summit, stamp, 1, 0, False
        while head < core and not is_slope:
            core, is_slope = _spread(eroded, stamps, stamp, queue, core, head, valley)
            head += 1
        own.first = own.core = own.last = count
        if is_slope:
            continue
        size, head = core, 0
        while head < size:
            z, y, x = place_of(grids, own.rung, queue[head])
            floor = value_at(rungs, grids, own.base, z, y, x) + _COVERED * own.height
            size, head = _spread(eroded, stamps, stamp, queue, size, head, floor)[0], head + 1
        for head in range(size):
            if stamps[queue[head]] == stamp and count < len(balls):
                balls[count], count = queue[head], count + 1
                own.last, own.core = count, count if head < core else own.core
                row, column = divmod(queue[head], width)
                slice_, row = divmod(row, height)
                for nz in range(max(slice_ - gaps[0], 0), min(slice_ + gaps[0] + 1, depth)):
                    for ny in range(max(row - gaps[1], 0), min(row + gaps[1] + 1, height)):
                        for nx in range(max(column - gaps[2], 0), min(column + gaps[2] + 1, width)):
                            stamps[(nz * height + ny) * width + nx] = stamp + 1
    return count


@helper
def _outline(
    rungs: np.ndarray,
    grids: np.ndarray,
    sizes: np.ndarray,
    own: Structure,
    source: int,
    level: float,
    reach: float,
    field: np.ndarray,
    points: np.ndarray,
) -> int:
    """List and count the points near a structure where a rung stands some level over its base."""
    rung, count, at = own.rung, 0, 0
    sz, sy, sx = grids[rung, 4], grids[rung, 5], grids[rung, 6]
    z0, y0, x0 = (
        max(int((own.z - reach / sizes[0]) / sz - 0.5), 0),
        max(int((own.y - reach / sizes[1]) / sy - 0.5), 0),
        max(int((own.x - reach / sizes[2]) / sx - 0.5), 0),
    )
    depth = min(int((own.z + reach / sizes[0]) / sz) + 2, grids[rung, 1]) - z0
    height = min(int((own.y + reach / sizes[1]) / sy) + 2, grids[rung, 2]) - y0
    width = min(int((own.x + reach / sizes[2]) / sx) + 2, grids[rung, 3]) - x0
    for k in range(depth):
        for j in range(height):
            for i in range(width):
                z, y, x = in_plane(z0 + k, sz), in_plane(y0 + j, sy), in_plane(x0 + i, sx)
                value = value_at(rungs, grids, source, z, y, x) - level
                value = field[at] = value - value_at(rungs, grids, own.base, z, y, x)
                for axis in range(3):
                    back = (height * width * (k > 0), width * (j > 0), 1 * (i > 0))[axis]
                    if (value > 0) != (field[at - back] > 0):
                        points[0, count] = (z - own.z) * sizes[0]
                        points[1, count] = (y - own.y) * sizes[1]
                        points[2, count] = (x - own.x) * sizes[2]
                        share = value / (value - field[at - back])
                        # Slices that are far apart would give a ball steps. So between them the
                        # outline lies as near to the outer one as between two columns.
                        step, fine = sizes[axis] * grids[rung, 4 + axis], sizes[2] * sx
                        inner = (1 - share if value > 0 else share) * min(step, fine)
                        points[axis, count] -= step - inner if value > 0 else inner
                        count += 1
                at += 1
    return count


@helper
def _square_to(points: np.ndarray, index: int, z: float, y: float, x: float) -> float:
    return (points[0, index] - z) ** 2 + (points[1, index] - y) ** 2 + (points[2, index] - x) ** 2


@helper
def _centre_within(
    points: np.ndarray,
    count: int,
    own: Structure,
    shape: np.ndarray,
    sizes: np.ndarray,
    reach: float,
) -> tuple[float, float, float, float]:
    """The place in the plane and within a reach that is furthest from some points, and how far."""
    best, step, z, y, x = -1.0, reach / 2, 0.0, 0.0, 0.0
    while step > reach / 30:
        before, z0, y0, x0 = best, z, y, x
        for way in range(27):
            # Between slices that are far apart, the outline is not known.
            nz, ny = (
                z0 + (way // 9 - 1) * step * (sizes[0] < 2 * reach),
                y0 + (way // 3 % 3 - 1) * step,
            )
            nx = x0 + (way % 3 - 1) * step
            is_inside = (
                0 <= own.z + nz / sizes[0] <= shape[0] - 1
                and 0 <= own.y + ny / sizes[1] <= shape[1] - 1
                and 0 <= own.x + nx / sizes[2] <= shape[2] - 1
                and nz * nz + ny * ny + nx * nx <= reach * reach
            )
            # The first round tries only the start.
            if (way == 13) if before < 0 else (is_inside and way != 13):
                nearest = 1e30
                for index in range(U(count)):
                    nearest = min(nearest, _square_to(points, index, nz, ny, nx))
                    if nearest <= best:
                        break
                if nearest > 1.0001 * best:
                    best, z, y, x = nearest, nz, ny, nx
        step = step / 2 if best == before else step
    return z, y, x, np.sqrt(best)


@kernel
def measure_radii(
    rungs: np.ndarray,
    grids: np.ndarray,
    radii: np.ndarray,
    sinks: np.ndarray,
    noise: np.ndarray,
    sizes: np.ndarray,
    found: np.ndarray,
    field: np.ndarray,
    points: np.ndarray,
) -> None:
    """Give each structure the centre and the radius of the largest ball in its outline."""
    rungs, grids, sizes, field, points = borrowed(rungs, grids, sizes, field, points)
    for number in range(len(found)):
        own = found[number]
        outer, source = radii[own.half], own.top
        # An opening by a much smaller ball has the same outline, without what lies on it.
        while source > 0 and radii[source] > 0.35 * outer:
            source -= 1
        # Where slices are far apart, a ball can be too large by a slice alone.
        outer += min(sizes.max() - 1, outer) / 2
        sigma = sigma_at(noise, own.level + own.height / 2)
        level = (
            own.height / 2 - sinks[source] * sigma + sinks[own.base] * sigma_at(noise, own.level)
        )
        count = _outline(rungs, grids, sizes, own, source, level, 1.5 * outer + 1, field, points)
        z, y, x, radius = _centre_within(points, count, own, grids[0, 1:4], sizes, outer / 2)
        own.z, own.y, own.x = own.z + z / sizes[0], own.y + y / sizes[1], own.x + x / sizes[2]
        rise = value_at(rungs, grids, source, own.z, own.y, own.x)
        is_inside = rise - value_at(rungs, grids, own.base, own.z, own.y, own.x) > level
        if not (is_inside and _NARROWEST * radii[own.half - 1] - 0.3 < radius < _WIDEST * outer):
            own.radius = 0
            continue
        # Pixels, noise and texture dent an outline, so its nearest parts count together.
        slack, total, weights = 0.06 * radius + 0.35 + 3 * sigma / own.height, 0.0, 0.0
        for index in range(count):
            distance = np.sqrt(_square_to(points, index, z, y, x))
            weight = max(1 - (distance - radius) / slack, 0.0)
            total, weights = total + weight * distance, weights + weight
        own.radius = total / weights if weights > 0 else radius
