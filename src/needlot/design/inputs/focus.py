"""Parse `top:0.3` or `COLUMN=VALUE`, and find that subset of a cohort."""

from needlot import words
from needlot.design.inputs.cohort import Cohort
from needlot.errors import NeedlotError
from needlot.options.kinds import Share
from needlot.policy.people import Subset

# This focus is an estimand, and not a subset.
MARGIN = "margin"


def parse_subset(text: object, remedy: str = "Write top:0.3, or COLUMN=VALUE.") -> float | tuple[str, str]:
    if isinstance(text, str):
        if text.strip().lower().startswith("top:"):
            return Share(one=True).check("The share after top:", text.strip()[4:])
        column, equals, label = text.partition("=")
        if equals and column.strip() and label.strip():
            return column.strip(), label.strip()
    raise NeedlotError(f"{text!r} does not name a part of the cohort. {remedy}")


def subset_columns(text: str | None) -> list[str]:
    if text is None or text == MARGIN:
        return []
    parsed = parse_subset(text, f"Write top:0.3, COLUMN=VALUE or {MARGIN}.")
    return [parsed[0]] if isinstance(parsed, tuple) else []


def find_subset(text: str, cohort: Cohort) -> Subset:
    parsed = parse_subset(text)
    if isinstance(parsed, float):
        least_need = cohort.top_threshold(parsed)
        return Subset(description=f"the neediest {words.share(parsed)}", least_need=least_need)
    column, labels = parsed[0], cohort.people.groups[parsed[0]]
    label = labels.names[labels.code(parsed[1], column)]
    return Subset(description=f"people whose {column} is {label}", column=column, label=label)
