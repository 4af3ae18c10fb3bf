"""Recognise columns that record a protected characteristic, such as race or sex, by their names or labels."""

import re
from collections.abc import Iterable, Mapping

from needlot.scoring.questions import Question
from needlot.tables.values.cells import MISSING
from needlot.tables.values.unknown_codes import is_unknown_label

_RACE, _SEX, _RELIGION, _DISABILITY = "race or ethnicity", "sex or gender", "religion", "disability"
_ORIENTATION = "sexual orientation"
# The patterns are matched against lower-case words with single spaces between them. They include the
# column names of HMIS exports, such as AmIndAKNative, HispanicLatinaeo and DisablingCondition.
_RACES = (
    r"white|black|asian|caucasian|(black ?)?af(rican)? ?am(erican)?|african|(non ?)?hisp(anic\w*)?|latin[aeox]+"
    r"|am(erican)? ?ind(ian)?( ?ak ?native)?|native ?(american|hawaiian|hi ?(other ?)?pacific)|alaskan? native"
    r"|pacific islander|mid(dle)? ?east(ern| ?n ?african)|indigenous|aboriginal|maori|(multi|bi) ?racial"
    r"|aian|nhpi|aapi|nonwhite"
)
_SEXES = r"(fe)?male|(wo)?m[ae]n|boy|girl|hombre|mujer|non ?binary|trans(gender)?"
_ORIENTATIONS = r"(hetero|homo|bi)sexual|straight|gay|lesbian|queer"
_RELIGIONS = (
    r"christian|catholic|protestant|baptist|methodist|muslim|islam|jewish|hindu|buddhist|sikh|atheist"
)
# These count anywhere in a name. A prefix may have no space after it, as in "hohrace" or "ptsex".
_IN_NAME = {
    _RACE: r"\b(?!(b|emb|g|disg|t|ret|ter)race)\w*race(s|eth\w*|none|cat|cd|code|gr(ou)?p|desc)?\b"
    r"|racial|ethnic|hispanic|indigenous|aborigin|\bminority\b|\bskin ?(tone|colou?r)|\b(raza|etni\w+)\b"
    r"|\b(eth(gr(ou)?p|cat|cd)?|latin[aeox]+|bipoc|caste|tribe|tribal|(person|people) of colou?r|african american)\b",
    _SEX: r"\b(?!(es|middle|sus|wes|uni)sex)\w*sex(o|cd|code)?\b|(?<!\ben)gender|ge?ndr\b|\bg[eé]nero\b"
    r"|female|\b(is)?male\b|pronouns|pregnan",
    _ORIENTATION: r"sexual ?orient|sexuality|\blgb",
    _RELIGION: r"\brelig|\b(faith( group)?|creed|denomination)$",
    _DISABILITY: r"disab(il|l|\b)|handicap|wheelchair|\b(deaf|discapacidad)\b",
    "national origin": r"nationality|(national|country) ?(of ?)?origin|(country|place) ?of ?birth|\bancestry"
    r"|(birth|native|origin) ?country|birth ?place|foreign ?born|citizenship|\bcitizen$|\bimmigra",
}
# These count only as a whole name, since "white blood cells" and "man hours" are something else.
_WHOLE_NAME = {
    _RACE: rf"{_RACES}|poc",
    _ORIENTATION: _ORIENTATIONS,
    _SEX: rf"{_SEXES}|questioning|culturally ?specific|different ?identity( ?text)?",
    _RELIGION: _RELIGIONS,
}
_FILLER = r"\b(is|client|hoh|nh|non|flag|yn|indicator|dummy|alone)\b"
_IN_LABEL = {
    _RACE: _RACES,
    _SEX: rf"{_SEXES}|^[mf]$",
    _ORIENTATION: _ORIENTATIONS,
    _RELIGION: _RELIGIONS,
    _DISABILITY: r"disab(led|ility|ling)",
}
# Names about something else: sex offences, felonies and misdemeanours (F and M), or a black or white car.
_OTHER_SUBJECT = re.compile(
    r"\bsex (work|traffick|trade|abuse|assault)|(for|unprotected|survival) sex\b|gender based"
    r"|\bsex (offen|crim)|\b(offen[cs]e|charge|crime)s?\b|(?<!of )(?<!skin )(?<!skin)colou?r"
)
_NEUTRAL_LABEL = re.compile(r"\b(other|none|mixed|multiple|two or more)\b|^[uxo]?$")


def protected_columns(labels_by_column: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """Return the characteristic that each column seems to record, for the columns that record one."""
    found = {name: _characteristic(name, labels) for name, labels in labels_by_column.items()}
    return {name: characteristic for name, characteristic in found.items() if characteristic}


def protected_questions(questions: Iterable[Question]) -> dict[str, str]:
    """Like `protected_columns`, for a scorecard's questions."""
    return protected_columns({question.name: question.labels for question in questions})


def _words(text: str) -> str:
    """Turn "RaceNone", "race_1" or "RACE/ETH" into lower-case words."""
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))).lower()


def _characteristic(column: str, labels: Iterable[str]) -> str | None:
    name = _words(column)
    subject = _OTHER_SUBJECT.sub("#", name)
    bare = " ".join(re.sub(_FILLER, "", name.replace("non binary", "nonbinary")).split())
    by_name = [each for each, pattern in _IN_NAME.items() if re.search(pattern, subject)]
    by_name += [each for each, pattern in _WHOLE_NAME.items() if re.fullmatch(pattern, bare)]
    if by_name:
        return by_name[0]
    if subject != name:
        return None  # the name shows that the labels are about something else
    given = {
        _words(label) for label in labels if label.lower() not in MISSING and not is_unknown_label(label)
    }
    for characteristic, pattern in _IN_LABEL.items():
        matching = {label for label in given if re.search(rf"\b({pattern})\b", label)}
        others = [label for label in given - matching if not _NEUTRAL_LABEL.search(label)]
        if len(matching) > len(others) and matching not in ({"m"}, {"f"}):
            return characteristic
    return None
