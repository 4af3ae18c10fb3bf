"""Quote a command's words so that each stays text in the user's shell."""

import re
import shlex
import sys

_BARE = re.compile(r"[A-Za-z0-9_./:=+-]+")
# What sh, cmd.exe or PowerShell would act on, even between double quotes.
_ACTIVE = re.compile(r'["$`!\u201c\u201d\u201e\x00-\x1f]|\\\\|\\$')


def shell_line(words: list[str]) -> str:
    """In double quotes, which every shell reads alike, wherever that is enough."""
    # cmd.exe takes whatever lies between two % signs for a variable.
    has_variable = "".join(words).count("%") > 1
    return " ".join(_quoted(word, has_variable) for word in words)


def _quoted(word: str, has_variable: bool) -> str:
    if _BARE.fullmatch(word):
        return word
    if not _ACTIVE.search(word) and not (has_variable and "%" in word):
        return f'"{word}"'
    return _for_cmd(word) if sys.platform == "win32" else shlex.quote(word)


def _for_cmd(word: str) -> str:
    """Each active character stands outside the quotes, after a caret."""
    word = re.sub(r"[\x00-\x1f]", " ", word)  # no line can hold these, and names match whatever their spacing
    pieces = []
    for plain, active in re.findall(r'([^"$`!%\u201c\u201d\u201e]+)|(.)', word):
        # Backslashes before a quotation mark are halved when the program reads them.
        doubled = plain + "\\" * (len(plain) - len(plain.rstrip("\\")))
        pieces.append(f'"{doubled}"' if plain else '\\^"' if active == '"' else f"^{active}")
    return "".join(pieces)
