"""Encode a column of groups as integer codes, merging labels that differ only in case or spacing."""

import unicodedata
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl

from needlot.arrays import Flags, Ints
from needlot.errors import NeedlotError
from needlot.names import fold, listed, quoted, suggestion
from needlot.tables.values.cells import MISSING

ABSENT = -1


@dataclass(frozen=True)
class Labels:
    codes: Ints
    names: tuple[str, ...]

    def code(self, label: object, column: str) -> int:
        for at, name in enumerate(self.names):
            if fold(name) == fold(str(label)):
                return at
        raise NeedlotError(
            f"Nobody has {quoted(label)} in column {quoted(column)}.{suggestion(str(label), self.names)} "
            f"Its groups are {listed(self.names)}."
        )

    def take(self, rows: Ints | Flags | slice) -> "Labels":
        return Labels(self.codes[rows], self.names)

    def compact(self) -> "Labels":
        """Return these labels without the empty groups."""
        used = np.bincount(self.codes, minlength=len(self.names)) > 0
        if used.all():
            return self
        names = tuple(name for name, kept in zip(self.names, used, strict=True) if kept)
        return Labels((np.cumsum(used) - 1).astype(np.int32)[self.codes], names)


def encode_labels(text: pl.Series, missing_as: str | None = None) -> tuple[Labels, list[list[str]]]:
    """Return the labels in sorted order, and each set of spellings that was merged into one."""
    spellings: dict[str, list[tuple[int, str]]] = defaultdict(list)
    blank = []
    for label, count in text.alias("label").value_counts().iter_rows():
        if fold(label) in MISSING:
            blank.append(label)
        else:
            spellings[fold(label)].append((-count, label))
    if blank and missing_as is not None:
        spellings.setdefault(fold(missing_as), [(0, missing_as)])
    keys = sorted(spellings, key=lambda key: (0, len(key), key) if key.isdigit() else (1, 0, key))
    sets = [[label for _, label in sorted(spellings[key])] for key in keys]
    codes = {label: code for code, labels in enumerate(sets) for label in labels}
    if blank:
        codes |= dict.fromkeys(blank, ABSENT if missing_as is None else keys.index(fold(missing_as)))
    coded = text.replace_strict(codes, return_dtype=pl.Int32).to_numpy()
    names = tuple(unicodedata.normalize("NFC", " ".join(labels[0].split())) for labels in sets)
    return Labels(coded, names), [labels for labels in sets if len(labels) > 1]
