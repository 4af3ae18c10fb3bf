"""Inspect the value labels of a Stata or SPSS column."""

import polars as pl

from needlot.tables.values import cells
from needlot.tables.values.numbers import parse_numbers


def pairs(shown: pl.Series, codes: pl.Series) -> pl.DataFrame:
    """Return each `code` in use, sorted, with its `label` and the `number` that the label spells, if any."""
    both = pl.DataFrame({"label": shown, "code": codes.cast(pl.Float64).fill_nan(None)}).drop_nulls().unique()
    labels = cells.trimmed(both["label"])
    both = both.with_columns(label=labels, number=parse_numbers(labels, None, ".").values)
    return both.filter(~cells.is_missing(labels)).sort("code")


def spell_other_numbers(labels: pl.DataFrame) -> bool:
    """Whether a label spells a number other than its code, as when the text "12" was encoded as 3."""
    return bool((labels["number"] != labels["code"]).any())


def are_words(labels: pl.DataFrame) -> bool:
    """Whether the labels are all words, with none like "3" or "3. High"."""
    shows_number = labels["number"].is_not_null() | labels["label"].str.contains(r"^\d")
    return len(labels) > 0 and not shows_number.any()


def are_alphabetical(labels: pl.DataFrame) -> bool:
    """Whether the codes only number the words from A to Z, as Stata's `encode` does."""
    words = labels["label"].to_list()
    return len(words) > 1 and are_words(labels) and words == sorted(words) and labels["code"][0] >= 1
