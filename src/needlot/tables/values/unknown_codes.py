"""Detect codes for "unknown", such as 99 or -8.

A value is suspected only if its digits look like a code and it also stands apart from the rest of its column.
"""

import re

import numpy as np

from needlot.arrays import Floats

_CODE = re.compile(r"[789]|9+[5-9]|5{3,}|6{2,}|7{2,}|8{2,}|9{2,}\.9*[789]|7{3,}\.7+|8{2,}\.8+")
_LONG_NINES = re.compile(r"9{2,}[789](\.9+)?")
# HMIS's codes for unknown. Its real answers often start at 101, as for months homeless and living situations.
_HMIS_CODES, _HMIS_FLOOR = (8, 9, 99), 100
_HMIS_OTHER_ANSWERS = (17, 24, 30, 37)  # the only living situations and destinations below 101
_WORDS = re.compile(
    r"\b(refus|declined|unknown|missing|(do|does|did) ?n.?t know|(do|does|did) not (know|apply)"
    r"|not (known|collected|applicable|asked|ascertained|answered|recorded|reported|stated|available|assessed|sure)"
    r"|not in universe|no (answer|response|data)|prefers? not|inapplicable|unsure|skip(ped)?\b|non.?response)"
    r"|^(dk|rf|unk|niu|dnc|\.[a-z])$",
    re.IGNORECASE,
)


def is_unknown_label(text: str) -> bool:
    """Whether a cell or a value label says that there is no answer, as "Refused" does."""
    return _WORDS.search(text) is not None


def find_codes(values: Floats) -> list[float]:
    """Return the values that look like codes for unknown, sorted."""
    known = values[~np.isnan(values)] if np.isnan(values).any() else values
    if not len(known) or (known.min() >= 0 and known.max() < 7):
        return []
    known = np.sort(known)
    codes = _negative_codes(known)
    rest = known[~np.isin(known, codes)] if codes else known
    # Codes at one end must not widen the range against which the other end is judged.
    low = [value for value in np.unique(rest[rest < -9])[:9] if _is_code(value)]
    codes += _high_codes(rest[~np.isin(rest, low)] if low else rest)
    if low:
        codes += [-code for code in _high_codes(-rest[~np.isin(rest, codes)][::-1]) if code > 9]
    return sorted({*codes, *_low_codes(rest), *_frequent_codes(rest)})


def codes_outside(values: Floats, low: float, high: float) -> list[float]:
    """Return the values that would look like codes in a column whose real values run from `low` to `high`."""
    outside = np.unique(values[(values < low) | (values > high)]).tolist()
    real = np.linspace(low, high, 98)
    return [
        value
        for value in outside
        if (value in _HMIS_CODES and value < _HMIS_FLOOR <= low)
        or ((_is_code(value) or value in range(-9, 0)) and value in find_codes(np.append(real, value)))
    ]


def _digits(value: float) -> str:
    return f"{abs(value):.12g}"


def _is_code(value: float) -> bool:
    return _CODE.fullmatch(_digits(value)) is not None


def _count(ordered: Floats, value: float) -> int:
    return int(np.searchsorted(ordered, value, side="right") - np.searchsorted(ordered, value))


def _high_codes(ordered: Floats) -> list[float]:
    """Return the highest values, if they all look like codes and a gap separates them from the rest."""
    starts, end = [], len(ordered)
    while end and ordered[end - 1] > 0 and _is_code(ordered[end - 1]):
        starts.append(end := int(np.searchsorted(ordered, ordered[end - 1])))
    for start in reversed(starts):
        if start and _is_separated(ordered[:start], ordered[start:]):
            return [float(code) for code in np.unique(ordered[start:])]
    return []


def _is_separated(rest: Floats, codes: Floats) -> bool:
    top, code = rest[-1], codes[0]
    if rest[0] >= 0 and top <= 1:
        return True
    gap, span = code - top, max(top, 0) - min(rest[0], 0)
    widest_step = np.diff(rest).max(initial=0)
    repeats = _count(codes, code)
    if code < 10:
        # A short scale, such as 1 to 5, ends abruptly. A count has a thin tail, and may skip to 8.
        at_top = _count(rest, top)
        ends_abruptly = at_top >= max(10, len(rest) / 10) or (at_top >= 5 and repeats >= 3)
        return bool(rest[0] >= 0 and gap >= 3 and widest_step == 1 and ends_abruptly)
    if gap > span and _LONG_NINES.fullmatch(_digits(code)) and gap > 3 * widest_step:
        return True
    # The spread of the highest real values shows how far away another real one could be.
    tail = top - rest[-min(len(rest), 10, max(2, len(rest) // 4))]
    if gap > 2 * span and gap > 8 * tail:
        return True
    if gap <= 3 * max(tail, widest_step):
        return False
    if gap > span:
        return bool(len(codes) >= 3 or (len(rest) >= 50 and gap > 20 * tail))
    return bool(gap > span / 2 and len(codes) >= 10)


def _low_codes(ordered: Floats) -> list[float]:
    """Return the lowest values, if they are all positive codes and a gap separates them from the rest."""
    if ordered[0] in _HMIS_CODES[:2] and _count(ordered, _HMIS_FLOOR + 1) >= 2:
        below = set(np.unique(ordered[ordered <= _HMIS_FLOOR]).tolist()).difference(_HMIS_OTHER_ANSWERS)
        if below.issubset(_HMIS_CODES):
            return sorted(below)
    ends = [0]
    while ends[-1] < len(ordered) and ordered[ends[-1]] >= 8 and _is_code(ordered[ends[-1]]):
        ends.append(int(np.searchsorted(ordered, ordered[ends[-1]], side="right")))
    for end in reversed(ends[1:]):
        if len(ordered) - end >= 10 and _is_below(ordered[end:], ordered[:end]):
            return [float(code) for code in np.unique(ordered[:end])]
    return []


def _is_below(rest: Floats, codes: Floats) -> bool:
    code, gap = codes[-1], rest[0] - codes[-1]
    if code == 99 and codes[0] < 10 and gap > 1:
        return True  # real values would not jump from 8 or 9 to 99
    steps = np.diff(np.unique(rest)[:10])
    if len(steps) < 3:
        return False
    if code == 99 and gap > steps.max() and _count(rest, rest[0]) >= max(5, len(rest) / 50):
        return True  # the real values start abruptly, as HMIS's do at 101
    # The spread of the lowest real values shows how far away another real one could be.
    if gap <= 3 * max(rest[9] - rest[0], np.median(steps)):
        return False
    return bool(gap > 3 * code or (gap > code / 2 and len(codes) >= 3 and gap > 5 * steps.max()))


def _negative_codes(ordered: Floats) -> list[float]:
    """Return the negative codes of a column that has no other negative values."""
    zero = int(np.searchsorted(ordered, 0))
    below, rest = [float(value) for value in np.unique(ordered[:zero])], ordered[zero:]
    if len(below) == 1 and zero >= 5 and below[0] < -9 and below[0].is_integer():
        # Whatever its digits, as with -32768: real values would not repeat one far negative and have no other.
        lowest = np.unique(rest)[:10]
        if len(lowest) == 10 and -below[0] > 3 * np.diff(lowest).max():
            return below
    if not below or not len(rest) or not all(value in range(-9, 0) or _is_code(value) for value in below):
        return []
    if len(rest) < 10 and rest[-1] > 1:
        return []
    if np.mean(rest % 1 > 0) > 0.5:
        return below
    far, near = [value for value in below if value < -9], [value for value in below if value >= -9]
    if not near:
        return far
    real = [value for value in rest[-1:] if not _is_code(value)]
    if len(near) > 1 and real and real[0] <= -near[0] and near[-1] >= -2 and real[0] > 1:
        return far  # a scale centred on zero
    most, at_floor = max(_count(ordered, value) for value in near), _count(rest, rest[0])
    if near[-2:] == [-2, -1]:
        # Real values continue through zero and get rarer. Codes are frequent, or lie beyond a gap.
        is_frequent = most > 2 * _count(rest, 0) + 5 and rest[-1] > -3 * near[0]
        return below if is_frequent or rest[0] > 3 else far
    if set(near) <= {-1, -7, -8, -9}:
        is_wide = np.subtract(*np.quantile(rest, [0.75, 0.25])) >= -3 * near[0]
        thins_out = most <= 2 and at_floor <= 3 and rest[0] <= 5 and is_wide and len(rest) >= 100
        return far if thins_out else below
    return below if most >= 5 and near[0] != -rest[-1] else far


def _frequent_codes(ordered: Floats) -> list[float]:
    """Return codes inside the range, such as 9999 among earnings, that are far more common than nearby values."""
    if ordered[-1] < 997:
        return []
    distinct, counts = np.unique(ordered, return_counts=True)
    found = []
    for at in np.flatnonzero((counts >= 5) & (distinct % 1000 >= 997)) if len(distinct) >= 30 else ():
        beside = np.concatenate([counts[max(0, at - 10) : at], counts[at + 1 : at + 11]])
        if _LONG_NINES.fullmatch(_digits(distinct[at])) and counts[at] >= 5 * np.quantile(beside, 0.8):
            found.append(float(distinct[at]))
    return found
