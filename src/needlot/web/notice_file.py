"""Parse the notice file, in which an agency sets its name, its time zone and the words of its notices."""

import datetime
import io
import re
from dataclasses import dataclass, field
from pathlib import Path

from needlot.errors import FieldError, NeedlotError
from needlot.lottery import clock
from needlot.lottery.rules.state import Standing
from needlot.names import quoted, suggestion
from needlot.report.lottery.agency import Agency
from needlot.report.lottery.notice import PLACEHOLDER, PLACEHOLDERS
from needlot.tables.readers.encoding import detect_unicode_encoding, guess_code_page
from needlot.tables.writing import expand_home

_MAX_BYTES = 2**17
_SETTINGS = ("name", "language", "time zone", "date format")
_OTHER = "other"
# An answer must never read like its opposite, so these cannot share the words of [other].
_NEED_OWN_WORDS = (Standing.WAITING, Standing.OFFERED, Standing.NOT_OFFERED)
# A file may predate this standing, so without words for it the notice is in needlot's.
_OPTIONAL = (Standing.INELIGIBLE,)
_NO_NOTICE = (Standing.DIED, Standing.DUPLICATE)
_STANDINGS = tuple(str(each) for each in Standing if each not in _NO_NOTICE)
_PARTS = (*_SETTINGS, "contact", "appeal", "receipt", *map(str, Standing), _OTHER)
# Invisible characters that an editor adds when a line runs from right to left.
_INVISIBLE = dict.fromkeys(
    map(ord, "\ufeff\u200b\u200e\u200f\u061c\u202a\u202b\u202c\u2066\u2067\u2068\u2069")
)


@dataclass
class _Part:
    line: int
    lines: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "\n".join(self.lines).strip()


class NoticeFile:
    """A notice file whose layout has been checked. `warnings` says if its encoding was guessed, or a part is unused."""

    def __init__(self, path: Path) -> None:
        self._source = f"The notice file {path}"
        self.warnings: list[str] = []
        self._parts = self._split(self._read(path))
        for name in _NO_NOTICE:
            if self._parts.pop(name, None):
                self.warnings.append(
                    f"{self._source} has words for [{name}], which are not used. Someone who has died gets no "
                    "notice, and a duplicate gets that of their earlier id."
                )

    def agency(self, waiting_list: bool) -> Agency:
        if "name" not in self._parts:
            raise NeedlotError(
                f"{self._source} does not name the agency. Start it with the line 'name: ...'."
            )
        words = self._words(waiting_list)
        if words and "language" not in self._parts:
            raise NeedlotError(
                f"{self._source} has words of its own, but does not say their language. Add a line such as "
                "'language: en' at the top."
            )
        return Agency(
            self._text("name"),
            self._text("contact"),
            self._text("appeal"),
            self._language(),
            self._zone(),
            self._date_format(),
            words,
            self._text("receipt"),
        )

    def _error(self, where: int | str, what: str) -> NeedlotError:
        """Return an error at a line number, or at the first line of a named part."""
        line = self._parts[where].line if isinstance(where, str) else where
        return NeedlotError(f"{self._source}, line {line}: {what}")

    def _text(self, name: str) -> str:
        return self._parts[name].text if name in self._parts else ""

    def _setting(self, name: str) -> str:
        return self._text(name).translate(_INVISIBLE).strip()

    def _read(self, path: Path) -> str:
        try:
            with expand_home(path).open("rb") as stream:
                content = stream.read(_MAX_BYTES + 1)
        except OSError as error:
            raise NeedlotError(f"{self._source} cannot be read ({error.strerror}). Check its name.") from None
        not_text = NeedlotError(f"{self._source} is not a short file of plain text. Save it as UTF-8 text.")
        if len(content) > _MAX_BYTES or content.startswith((b"PK\x03", b"%PDF", b"{\\rtf", b"\xd0\xcf\x11")):
            raise not_text
        encoding = detect_unicode_encoding(content[:1000])
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise not_text from None
            page = guess_code_page(lambda: io.BytesIO(content), self._source)
            text = content.decode(page, errors="replace")
            self.warnings.append(
                f"{self._source} is not UTF-8, and was read as {page}. Check the letters on a notice, or save "
                "the file as UTF-8."
            )
        if re.search("[\x00-\x08\x0e-\x1f\ufffd]", text):
            raise not_text
        return text

    def _split(self, text: str) -> dict[str, _Part]:
        """Split the text into parts: 'name: value' lines at the top, then [headings] with their lines."""
        parts: dict[str, _Part] = {}
        section: _Part | None = None
        for number, line in enumerate(text.splitlines(), start=1):
            bare = line.translate(_INVISIBLE).strip()
            if bare.split()[:1] == ["#"]:
                continue
            before, *after = re.split("[:：]", line, maxsplit=1)
            if heading := re.fullmatch(r"\[([^\[\]]*)\]", bare):
                section = self._add_part(parts, heading[1], number)
            elif (lead := re.match(r"\[([^\[\]]*)", bare)) and _part_name(lead[1]) in _PARTS:
                raise self._error(number, f"Put the heading [{_part_name(lead[1])}] alone on its line.")
            elif (
                section and after and _part_name(before) in _SETTINGS[1:] and _part_name(before) not in parts
            ):
                raise self._error(
                    number, f"Move '{_part_name(before)}:' to the top, above the first heading."
                )
            elif section:
                section.lines.append(line.strip())
            elif after:
                self._add_part(parts, before, number).lines.append(after[0])
            elif bare:
                raise self._error(
                    number,
                    "This is neither a line such as 'name: ...' nor under a heading such as [offered].",
                )
        for name, part in parts.items():
            if not part.text:
                raise self._error(part.line, f"'{name}' is empty. Fill it in, or take it out.")
            self._check_placeholders(name, part)
        return parts

    def _add_part(self, parts: dict[str, _Part], written: str, line: int) -> _Part:
        name = _part_name(written)
        if name not in _PARTS:
            remedy = suggestion(name, list(_PARTS)) or f" Use one of: {', '.join(_PARTS)}."
            raise self._error(line, f"A notice has no part called {quoted(written.strip())}.{remedy}")
        if name in parts:
            raise self._error(line, f"'{name}' was given on line {parts[name].line} too. Keep one of them.")
        parts[name] = _Part(line)
        return parts[name]

    def _check_placeholders(self, name: str, part: _Part) -> None:
        if name in _SETTINGS:
            return
        if stray := re.search(r"\{[^{}\n]*\}|[{}]", PLACEHOLDER.sub("", part.text)):
            known = ", ".join(f"{{{each}}}" for each in PLACEHOLDERS)
            raise self._error(
                part.line, f"'{name}' has {quoted(stray[0])}. Curly brackets are only for: {known}."
            )

    def _words(self, waiting_list: bool) -> dict[str, str]:
        for name, part in self._parts.items():
            if waiting_list and "chance" in map(str.lower, PLACEHOLDER.findall(part.text)):
                raise self._error(
                    part.line,
                    f"'{name}' has {{chance}}. On a waiting list the chance of an offer depends on the places "
                    "that open, so no notice can give it. Take it out.",
                )
        if not self._parts.keys() & {*_STANDINGS, _OTHER}:
            return {}
        possible = [name for name in _STANDINGS if waiting_list or name != Standing.WAITING]
        words = {name: self._text(name) or self._text(_OTHER) for name in possible}
        words = {name: text for name, text in words.items() if text or name not in _OPTIONAL}
        main = [name for name in possible if name in _NEED_OWN_WORDS]
        if lacking := [name for name in words if not (self._text(name) if name in main else words[name])]:
            headings = ", ".join(f"[{name}]" for name in lacking)
            hint = f" One [other] may stand for all but {', '.join(main)}."
            rest = "" if set(lacking) <= set(main) else hint
            raise NeedlotError(f"{self._source} has no words for {headings}. Add them.{rest}")
        return words

    def _language(self) -> str:
        tag = self._setting("language").replace("_", "-") or "en"
        if not re.fullmatch("[A-Za-z]{2,3}(-[A-Za-z0-9]{2,8})*", tag):
            raise self._error(
                "language", f"{quoted(tag)} is not a language's tag. Give one such as en, es, ar or zh-Hant."
            )
        return tag

    def _zone(self) -> datetime.tzinfo | None:
        try:
            return clock.zone_named(name) if (name := self._setting("time zone")) else None
        except FieldError as error:
            raise self._error("time zone", error.message) from None

    def _date_format(self) -> str:
        layout = re.sub("(?i)dd|mm|yyyy", lambda found: found[0].upper(), self._setting("date format"))
        if layout and sorted(re.findall("D+|M+|Y+", layout)) != ["DD", "MM", "YYYY"]:
            raise self._error(
                "date format",
                f"{quoted(layout)} needs DD, MM and YYYY, once each. Give one such as DD/MM/YYYY.",
            )
        return layout


def _part_name(written: str) -> str:
    name = " ".join(re.sub("[-_]", " ", written.translate(_INVISIBLE)).lower().split())
    return {"timezone": "time zone"}.get(name, name)
