"""Outcomes that are amounts: cap the largest, and notice one that dwarfs the rest."""

from dataclasses import dataclass

import numpy as np

from needlot.arrays import Floats
from needlot.errors import NeedlotError
from needlot.names import quoted
from needlot.options import Message
from needlot.options import analysis as opt

# A huge value is this many times further from the median than 95% of the values that differ from it ...
_TIMES_FURTHER = 100
# ... and such values make up this much of the variance.
_OF_VARIANCE = 0.9
_LEAST_VALUES = 10


@dataclass(frozen=True)
class Capped:
    """The outcomes of this many `people` were lowered to `at`, which is the `share` quantile if one was asked for."""

    at: float
    people: int
    share: float | None


def are_amounts(values: Floats) -> bool:
    return not ((values == 0) | (values == 1) | np.isnan(values)).all()


def cap(values: Floats, limit: float, name: str) -> tuple[Floats, Capped]:
    """`limit` is a share, or above 1 an amount. Both arms have the one cap."""
    known, share = values[~np.isnan(values)], limit if limit <= 1 else None
    # Between two values, the cap would itself be dragged up by a huge one.
    at = limit if share is None else float(np.quantile(known, share, method="lower"))
    if at <= known.min() < known.max():
        raise NeedlotError(
            Message(
                "A cap of {:g} would make every value of {} the same. Raise {}.", at, quoted(name), opt.CAP
            )
        )
    return np.minimum(values, at), Capped(at, int((known > at).sum()), share)


def huge_values(values: Floats, name: str) -> list[str]:
    """A warning, if the estimate is little but a few people's values."""
    known = values[~np.isnan(values)]
    if len(known) < _LEAST_VALUES:
        return []
    gaps = known - np.median(known)
    sizes = np.abs(gaps[gaps != 0])
    if len(sizes) < _LEAST_VALUES:
        return []
    huge = sizes > _TIMES_FURTHER * np.quantile(sizes, 0.95, method="lower")
    squares = (sizes / sizes.max()) ** 2
    if squares[huge].sum() < _OF_VARIANCE * squares.sum():
        return []
    count = int(huge.sum())
    text = Message(
        "{} of {} {} over {} times as far from the middle as nearly all the rest, and the estimate rests on "
        "little else. Check for a slip of typing, or a code for unknown.",
        "One huge value" if count == 1 else f"{count:,} huge values",
        quoted(name),
        "is" if count == 1 else "are",
        _TIMES_FURTHER,
    )
    if gaps.max() == sizes.max():
        text += Message(" If it is real, limit the largest amounts, as with {}.", opt.CAP.set_to("99.5%"))
    return [text]
