"""What a spreadsheet or a code page can make of an id, and what an id may have been before."""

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
_TRUTHS = {"TRUE": ("true", "True", "T", "1"), "FALSE": ("false", "False", "F", "0")}
_AS_TRUTH = {spelling: truth for truth, spellings in _TRUTHS.items() for spelling in spellings}
_PAGES = ("mac_roman", "cp850", "cp437", "cp1250", "cp1251", "cp1254", "cp1257")
# Each is how the text was written, then how it was read.
_MISREADINGS = [
    *(("utf-8", page) for page in ("cp1252", "latin-1", *_PAGES)),
    *(pair for page in _PAGES for pair in ((page, "cp1252"), ("cp1252", page))),
    ("mac_roman", "latin-1"),
]
_UNMARKED = {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "ħ": "h", "æ": "ae", "œ": "oe", "þ": "th"}
_LATIN = [*map(chr, range(0xC0, 0x250)), *map(chr, range(0x1E00, 0x1F00))]


def is_ordinary(id: str) -> bool:
    """A quick way past most ids: true only of those with no `rewritten` and no `originals`."""
    if not id.isascii():
        return False
    if id.isdigit():
        return 1 < len(id) <= DIGITS_KEPT and id[-1] != "0" and not date_ids.is_day_count(id)
    return not (_NUMBER.fullmatch(id) or date_ids.SHAPE.fullmatch(id) or id in _AS_TRUTH or id in _TRUTHS)


def rewritten(id: str) -> dict[str, str]:
    """What the id can be turned into, each with how."""
    found = dict.fromkeys(date_ids.as_dates(id), "a spreadsheet can turn one into a date")
    found |= dict.fromkeys(_as_numbers(id), "a spreadsheet can turn one into a number of at most 15 digits")
    if id in _AS_TRUTH:
        found[_AS_TRUTH[id]] = "a spreadsheet can turn one into TRUE or FALSE"
    if not id.isascii():
        found |= dict.fromkeys(_misread(id), "one can be the other, read in the wrong code page")
        found |= dict.fromkeys(_with_lost_letters(id), "one can be the other with a letter lost")
        found[unaccented(id)] = "one is the other without its accents"
    found.pop(id, None)
    return found


def originals(id: str) -> Iterator[str]:
    """Ids that may have been turned into this one, where they are few enough to list. `rewritten` decides."""
    yield from date_ids.before_dates(id)
    yield from _TRUTHS.get(id, ())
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
    """Whether it is a long number with nothing but zeros past the digits that a spreadsheet keeps."""
    return bool(LONG_NUMBER.fullmatch(id)) and len(id.strip("0")) <= DIGITS_KEPT


def may_be_rounded(id: str) -> bool:
    return bool(_DECIMAL.fullmatch(id)) and len(id.lstrip("0.,")) == DIGITS_KEPT + 1


def unaccented(text: str) -> str:
    return text if text.isascii() else text.translate(_bare_letters())


@cache
def accented() -> dict[str, list[str]]:
    """For a small letter, or a pair such as ae, the small letters that come down to it."""
    found = defaultdict(list)
    for code, bare in _bare_letters().items():
        if chr(code) == chr(code).casefold():
            found[bare].append(chr(code))
    return dict(found)


@cache
def _bare_letters() -> dict[int, str]:
    found = {}
    for letter in _LATIN:
        base = unicodedata.normalize("NFD", letter)[0]
        if base.isascii():
            found[ord(letter)] = base
        elif bare := _UNMARKED.get(base.lower()):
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
