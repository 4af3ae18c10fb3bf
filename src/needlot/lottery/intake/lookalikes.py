"""Detect new ids that may be another spelling of a recorded id, or of another id in their batch."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from needlot.errors import LookalikeError
from needlot.ids import normalize_id, normalize_ids
from needlot.lottery.intake.id_index import IdIndex
from needlot.lottery.rules.codec import EntryRow, decode
from needlot.lottery.rules.events import Arrived
from needlot.names import quoted
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.tables import Table
from needlot.tables.ids import rewrites

_SHOWN = 5
_NEAR = 30
_SPELLING = "they differ only in case, spacing, hyphens or leading zeros"
_CODE = (
    "an older needlot recorded the code behind a value label or a number format, and that is this id's code"
)


class Clash(NamedTuple):
    other: str
    how: str
    in_ledger: bool


@dataclass(frozen=True)
class Matches:
    """`known` has the first row of each recorded id that was found; `clashes` has new ids that look like others."""

    what: str
    known: dict[str, EntryRow]
    clashes: dict[str, Clash]

    def raise_on_clash(self, table: Table, column: str, ids: Sequence[str | None]) -> None:
        if not self.clashes:
            return
        at = next(at for at, id in enumerate(ids) if id in self.clashes)
        first = ids[at] or ""
        clash, row = self.clashes[first], int(table.rows[at])
        place = "in the ledger" if clash.in_ledger else "in this batch"
        rule = f"It may be an id {place}, for {clash.how}"
        if clash.how == _SPELLING:
            rule = f"It differs from an id {place} only in case, spacing, hyphens or leading zeros"
        message = Message(
            "{}, row {}, column {} is {}. {}: {}.",
            *(table.source, row, quoted(column), quoted(first), rule, quoted(clash.other)),
        )
        if (count := len(self.clashes)) > 1:
            pairs = [f"{quoted(id)} and {quoted(c.other)}" for id, c in list(self.clashes.items())[:_SHOWN]]
            more = f"; and {count - _SHOWN:,} more" if count > _SHOWN else ""
            message += f" {count:,} ids are like this: {'; '.join(pairs)}{more}."
        message += Message(
            " Nobody was drawn. If it is the same {}, write it the same way; if not, name it with {}.",
            self.what,
            opt.DISTINCT,
        )
        if clash.how == _CODE:
            message += (
                " In a workbook, clear the column's number format to use the values. The codes behind labels change"
                " from file to file, so check everyone against the files drawn before, and give those who return"
                " under the code that they had then."
            )
        if any(c.how == _SPELLING and _letters(id) != _letters(c.other) for id, c in self.clashes.items()):
            message += Message(
                " If capitals and small letters make different ids in your system, amend the ledger once with {}.",
                opt.CASE_MATTERS,
            )
        remedy = f"Write it as it was first recorded, or confirm that it is a different {self.what}."
        raise LookalikeError(message, column, f"{rule}. {remedy}", row, clash.other)


def match_ids(
    index: IdIndex, ids: list[str], distinct: Collection[str], case_matters: bool, codes: Mapping[str, str]
) -> Matches:
    """Compare ids with the ledger's and with each other. `codes` has the value behind each id's label or format."""
    keys = normalize_ids(ids)
    known = index.find_first_rows(keys)
    new = {id: key for id, key in keys.items() if id not in known and id not in distinct}
    clashes = _zeroed_clashes(index, ids, known, distinct)
    if not new:
        return Matches(index.what, known, clashes)
    alterable = [id for id in new if not rewrites.is_unalterable(id)]
    forms = {id: rewrites.altered_forms(id) for id in alterable}
    rounded = [
        id
        for id in alterable
        if rewrites.may_be_rounded(id) or (rewrites.is_zeroed(id) and len(_neighbours(id, keys)) < 2)
    ]
    spellings = {text for id in alterable for text in (*forms[id], *rewrites.possible_originals(id))}
    spellings |= {codes[id] for id in codes if id in new}
    known = index.find_first_rows(normalize_ids(spellings), index.possible_originals(new, rounded)) | known
    if zeroed := [id for id in known if rewrites.is_zeroed(id)]:
        known = (
            index.find_first_rows(normalize_ids(near for id in zeroed for near in _nearby_numbers(id)))
            | known
        )
    forms |= {id: rewrites.altered_forms(id) for id in known if not rewrites.is_unalterable(id)}

    order = {id: at for at, id in enumerate([*known, *new])}
    for one, other, how in _similar_pairs(normalize_ids(known) | new, forms, case_matters):
        earlier, later = sorted((one, other), key=order.__getitem__)
        if later in new and not (how != _SPELLING and _is_in_a_sequence(other, one, known, keys)):
            clashes.setdefault(later, Clash(earlier, how, earlier in known))
    for id, code in codes.items():
        if id in new and code in known and not _was_labelled(known[code], index.what):
            clashes.setdefault(id, Clash(code, _CODE, True))
    return Matches(index.what, known, dict(sorted(clashes.items(), key=lambda item: order[item[0]])))


def _was_labelled(row: EntryRow, what: str) -> bool:
    event = decode(row).event
    return isinstance(event, Arrived) and what in event.applicant.columns.labelled


def _zeroed_clashes(
    index: IdIndex, ids: list[str], known: Collection[str], distinct: Collection[str]
) -> dict[str, Clash]:
    """Find recorded ids that may be other people's, whose last digits a spreadsheet has replaced by zeros.

    The sign is that the batch has several long numbers, and all of them end in zeros.
    """
    long = [id for id in ids if len(id) > rewrites.DIGITS_KEPT and rewrites.LONG_NUMBER.fullmatch(id)]
    # A household's id is repeated for each of its members.
    if len(long if index.what == "person" else set(long)) < 2 or not all(map(rewrites.is_zeroed, long)):
        return {}
    returning = {id for id in long if id in known and id not in distinct}
    return {
        form: Clash(other, how, True)
        for other in index.find_first_rows({}, index.possible_originals({}, returning))
        for form, how in rewrites.altered_forms(other).items()
        if form in returning
    }


def _similar_pairs(
    keys: dict[str, str], forms: dict[str, dict[str, str]], case_matters: bool
) -> Iterator[tuple[str, str, str]]:
    """Yield each id with another that it may have been turned into, and how."""
    first: dict[str, str] = {}
    further = defaultdict(list)
    for id, key in keys.items():
        if first.setdefault(key, id) != id:
            further[key].append(id)
    for key, others in further.items():
        seen: dict[str, str] = {}
        for id in (first[key], *others):
            if (earlier := seen.setdefault(_letters(id) if case_matters else "", id)) != id:
                yield earlier, id, _SPELLING
    for id, made in forms.items():
        for form, how in made.items():
            if (key := normalize_id(form)) not in first:
                continue
            for other in (first[key], *further.get(key, ())):
                # A spreadsheet writes a number or a date in one way: 012000 was not made from 12E3.
                loosely = not id.isascii() and not (case_matters and _letters(other) != _letters(form))
                if other != id and (other == form or loosely):
                    yield id, other, how


def _letters(id: str) -> str:
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKC", id)))


def _nearby_numbers(number: str) -> Iterator[str]:
    return (str(int(number) + step).zfill(len(number)) for step in range(-_NEAR, _NEAR + 1) if step % 10)


def _neighbours(number: str, others: Collection[str]) -> set[str]:
    return {near for near in _nearby_numbers(number) if near in others}


def _is_in_a_sequence(zeroed: str, whole: str, known: Collection[str], batch: Collection[str]) -> bool:
    """Return whether an id that ends in zero is real, because it lies among consecutive ids that kept their digits."""
    if not (rewrites.is_zeroed(zeroed) and rewrites.LONG_NUMBER.fullmatch(whole)):
        return False
    before, after = (str(int(zeroed) + step).zfill(len(zeroed)) for step in (-1, 1))
    beside = _neighbours(zeroed, known if zeroed in known else batch)
    starts_a_run = zeroed.endswith("00") and (after in batch or after in beside)
    return before in known or before in batch or starts_a_run or bool(beside - {whole})
