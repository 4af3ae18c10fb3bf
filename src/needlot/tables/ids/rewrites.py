"""Detect ids that a spreadsheet or a wrong encoding has altered."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from decimal import ROUND_DOWN, ROUND_HALF_UP, Context, Decimal
from functools import cache

from needlot.tables.ids import date_ids

DIGITS_KEPT = 15
LOST_LETTER = re.compile("[?\ufffd]")
LONG_NUMBER = re.compile(rf"0*[1-9][0-9]{{{DIGITS_KEPT},}}")

_NUMBER = re.compile(r"\+?[0-9]+(?:[.,][0-9]+)?(?:[eE][+-]?[0-9]{1,2})?")
_DECIMAL = re.compile(r"[0-9]+[.,][0-9]+")
_BOOLEANS = {"TRUE": ("true", "True", "T", "1"), "FALSE": ("false", "False", "F", "0")}
_AS_BOOLEAN = {spelling: boolean for boolean, spellings in _BOOLEANS.items() for spelling in spellings}
_CODE_PAGES = ("mac_roman", "cp850", "cp437", "cp1250", "cp1251", "cp1254", "cp1257")
# Pairs of (the encoding that wrote the text, the encoding that read it).
_MISREADINGS = [
    *(("utf-8", page) for page in ("cp1252", "latin-1", *_CODE_PAGES)),
    *(pair for page in _CODE_PAGES for pair in ((page, "cp1252"), ("cp1252", page))),
    ("mac_roman", "latin-1"),
]
_NO_DECOMPOSITION = {
    "ø": "o",
    "ł": "l",
    "đ": "d",
    "ð": "d",
    "ı": "i",
    "ħ": "h",
    "æ": "ae",
    "œ": "oe",
    "þ": "th",
}
_LATIN = [*map(chr, range(0xC0, 0x250)), *map(chr, range(0x1E00, 0x1F00))]


def is_unalterable(id: str) -> bool:
    """A fast check that passes most ids. If it is true, the id cannot be altered or be an altered one."""
    if not id.isascii():
        return False
    if id.isdigit():
        return 1 < len(id) <= DIGITS_KEPT and id[-1] != "0" and not date_ids.is_date_serial(id)
    return not (
        _NUMBER.fullmatch(id) or date_ids.DATE_LIKE.fullmatch(id) or id in _AS_BOOLEAN or id in _BOOLEANS
    )


def altered_forms(id: str) -> dict[str, str]:
    """Return each text that the id can be altered into, with a phrase that explains how."""
    found = dict.fromkeys(date_ids.date_conversions(id), "a spreadsheet can turn one into a date")
    found |= dict.fromkeys(_as_numbers(id), "a spreadsheet can turn one into a number of at most 15 digits")
    if id in _AS_BOOLEAN:
        found[_AS_BOOLEAN[id]] = "a spreadsheet can turn one into TRUE or FALSE"
    if not id.isascii():
        found |= dict.fromkeys(_misread(id), "one can be the other, read in the wrong code page")
        found |= dict.fromkeys(_with_lost_letters(id), "one can be the other with a letter lost")
        found[unaccented(id)] = "one is the other without its accents"
    found.pop(id, None)
    return found


def possible_originals(id: str) -> Iterator[str]:
    """Yield the ids that may have been altered into this one, where few. Confirm each with `altered_forms`."""
    yield from date_ids.date_sources(id)
    yield from _BOOLEANS.get(id, ())
    if id.isascii() and id.isdigit():
        zeros = len(id) - len(id.rstrip("0"))
        yield from (f"{id[:-power]}E{power}" for power in range(1, zeros + 1))
    elif _DECIMAL.fullmatch(id):
        yield from (id + "0" * zeros for zeros in range(1, 7))
    elif not id.isascii():
        for written, read in _MISREADINGS:
            with suppress(UnicodeError):
                yield (once := id.encode(read).decode(written))
                if written == "utf-8":
                    yield once.encode(read).decode(written)


def is_zeroed(id: str) -> bool:
    """Whether the id is a long number with only zeros after the 15 digits that a spreadsheet keeps."""
    return bool(LONG_NUMBER.fullmatch(id)) and len(id.strip("0")) <= DIGITS_KEPT


def may_be_rounded(id: str) -> bool:
    return bool(_DECIMAL.fullmatch(id)) and len(id.lstrip("0.,")) == DIGITS_KEPT + 1


def unaccented(text: str) -> str:
    return text if text.isascii() else text.translate(_unaccent_table())


@cache
def accented() -> dict[str, list[str]]:
    """Map each lower-case letter, or a pair such as ae, to its accented forms."""
    found = defaultdict(list)
    for code, bare in _unaccent_table().items():
        if chr(code) == chr(code).casefold():
            found[bare].append(chr(code))
    return dict(found)


@cache
def _unaccent_table() -> dict[int, str]:
    found = {}
    for letter in _LATIN:
        base = unicodedata.normalize("NFD", letter)[0]
        if base.isascii():
            found[ord(letter)] = base
        elif bare := _NO_DECOMPOSITION.get(base.lower()):
            found[ord(letter)] = bare.upper() if letter.isupper() else bare
    return found


def _as_numbers(id: str) -> Iterator[str]:
    if _NUMBER.fullmatch(id) and not (id.isdigit() and len(id) <= DIGITS_KEPT):
        for rounding in (ROUND_DOWN, ROUND_HALF_UP):
            number = Decimal(id.replace(",", ".")).normalize(Context(DIGITS_KEPT, rounding))
            yield f"{number:f}".replace(".", "," if "," in id else ".")


def _misread(id: str) -> Iterator[str]:
    for written, read in _MISREADINGS:
        with suppress(UnicodeError):
            yield (once := id.encode(written).decode(read, "replace"))
            if written == "utf-8":
                yield once.encode(written).decode(read)


def _with_lost_letters(id: str) -> Iterator[str]:
    for page in ("ascii", "cp1252"):
        yield id.encode(page, "replace").decode(page)
    for page in ("utf-8", "cp1252"):
        yield (marked := id.encode(page, "replace").decode("ascii", "replace"))
        yield marked.replace("\ufffd", "?")
    yield (marked := re.sub(r"[^\x00-\x7f]", "\ufffd", id))
    yield marked.encode().decode("cp1252")
