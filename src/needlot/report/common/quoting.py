"""Quote a command's arguments for the user's shell."""

import re
import shlex
import sys

_SAFE = re.compile(r"[A-Za-z0-9_./:=+-]+")
# What sh, cmd.exe or PowerShell would act on, even between double quotes.
_SPECIAL = re.compile(r'["$`!\u201c\u201d\u201e\x00-\x1f]|\\\\|\\$')


def shell_line(words: list[str]) -> str:
    """Join arguments into a command line. Double quotes are preferred, since they work in every shell."""
    # cmd.exe takes whatever lies between two % signs for a variable.
    has_variable = "".join(words).count("%") > 1
    return " ".join(_quote(word, has_variable) for word in words)


def _quote(word: str, has_variable: bool) -> str:
    if _SAFE.fullmatch(word):
        return word
    if not _SPECIAL.search(word) and not (has_variable and "%" in word):
        return f'"{word}"'
    return _quote_for_cmd(word) if sys.platform == "win32" else shlex.quote(word)


def _quote_for_cmd(word: str) -> str:
    """Quote for cmd.exe. Each special character goes outside the quotes, escaped with a caret."""
    word = re.sub(r"[\x00-\x1f]", " ", word)  # cmd.exe cannot quote these, and names ignore spacing
    pieces = []
    for plain, special in re.findall(r'([^"$`!%\u201c\u201d\u201e]+)|(.)', word):
        # Backslashes before a quotation mark are halved when the program reads them.
        doubled = plain + "\\" * (len(plain) - len(plain.rstrip("\\")))
        pieces.append(f'"{doubled}"' if plain else '\\^"' if special == '"' else f"^{special}")
    return "".join(pieces)
