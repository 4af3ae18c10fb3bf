"""Show a cell as its number format does, such as 4217 as C-04217 under "C-"00000. Only ids are read this way.

A format that hides digits is ignored, since it could make two ids one.
"""

import operator
import re
from collections.abc import Callable
from functools import lru_cache, partial

# Takes the text of a cell's stored value, and returns what the cell shows.
Formatter = Callable[[str], str]

# The formats that a file names only by number. The others are dates, percentages and the like.
BUILT_IN = {
    2: "0.00",
    3: "#,##0",
    4: "#,##0.00",
    **dict.fromkeys((37, 38), "#,##0;(#,##0)"),
    **dict.fromkeys((39, 40), "#,##0.00;(#,##0.00)"),
}
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:general)|[0#?]+(?:,[0#?]+)*|[Ee][+-]|.')
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_NUMBER = re.compile(r"(-?)(\d+)(?:\.(\d+))?")
_THOUSANDS = re.compile(r"\B(?=(?:\d{3})+$)")
_MAX_CODE_LENGTH = 255  # Excel's own limit


def is_date_format(code: str) -> bool:
    return bool(re.search("(?i)[dmyhs]", _LITERALS.sub("", code)))


def can_change_an_id(code: str) -> bool:
    is_plain = re.fullmatch(r"(?i)general|0*|@", code) or len(code) > _MAX_CODE_LENGTH
    return not (is_plain or is_date_format(code) or "%" in _LITERALS.sub("", code))


@lru_cache(256)
def formatter(code: str, is_text: bool) -> Formatter:
    """Return the function that applies a format to a cell of text, or to a number."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    has_text_section = len(sections) > 3 or "@" in sections[-1]
    if is_text:
        return partial(_show_text, sections[-1] if has_text_section else ["@"])
    if has_text_section and len(sections) > 1:
        sections.pop()
    usual = ["[>0]", "[<0]"] if len(sections) > 2 else ["[>=0]"]
    choices = []
    for at, section in enumerate(sections):
        tokens = section if at == len(sections) - 1 else section + usual[at : at + 1]
        found = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
        compare, bound = (_COMPARISONS[found[1]], float(found[2])) if found else (operator.ne, float("nan"))
        choices.append((compare, bound, _number_writer(section)))

    def show(stored: str) -> str:
        if number := _NUMBER.fullmatch(stored):
            for at, (compare, bound, write) in enumerate(choices):
                if compare(float(stored), bound):
                    # The second section is for negative numbers, and writes its own sign.
                    return ("" if at == 1 else number[1]) + write(number[2], number[3] or "")
        return stored

    return show


def _literal(token: str) -> str:
    """Return the text that a token stands for. Colours, conditions and fills have none."""
    if token[0] == "[":
        return token[2:-1].split("-")[0] if token[1:2] == "$" else ""
    return {'"': token[1:-1], "\\": token[1:], "_": " ", "*": ""}.get(token[0], token)


def _show_text(section: list[str], stored: str) -> str:
    if "@" not in section:
        return stored
    return "".join(stored if token == "@" else _literal(token) for token in section)


def _number_writer(section: list[str]) -> Callable[[str, str], str]:
    """Return a function that writes a number, given its digits before and after the point, as `section` says."""
    literals, point = list(map(_literal, section)), section.index(".") if "." in section else len(section)
    places = [at for at, token in enumerate(section) if token[0] in "0#?"]
    general = [at for at, token in enumerate(section) if token.lower() in ("general", "@")]
    # Each place has its width, the least number of digits that it shows, and whether it groups thousands.
    before = [
        (at, len(bare := section[at].replace(",", "")), len(bare.lstrip("#?")), bare != section[at])
        for at in reversed(places)
        if at < point
    ]
    after = [(at, len(section[at]), len(section[at].rstrip("#?"))) for at in places if at > point]
    is_scaled = any(section[at + 1 : at + 2] in ([","], ["E+"], ["E-"], ["e+"], ["e-"]) for at in places)
    is_fraction = "/" in section and any("?" in section[at] for at in places)

    def write(whole: str, decimals: str) -> str:
        shown, digits, rest = literals.copy(), whole.lstrip("0"), decimals
        # Digits fill the places from the right, and the first place takes any that are left over.
        for at, width, least, is_grouped in before:
            own, digits = (digits, "") if at == places[0] else (digits[-width:], digits[:-width])
            shown[at] = _THOUSANDS.sub(",", own.zfill(least)) if is_grouped else own.zfill(least)
        for at, width, least in after:
            shown[at], rest = rest[:width].ljust(least, "0"), rest[width:]
        plain = f"{whole}.{decimals}" if decimals else whole
        for at in general:
            shown[at], digits, rest = plain, "", ""
        return plain if digits or rest or is_scaled or is_fraction else "".join(shown)

    return write
