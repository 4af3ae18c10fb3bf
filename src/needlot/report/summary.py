"""One source of sentences and rows for every place where a result is shown."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from needlot.options.message import Spelling, spelled
from needlot.words import printable


@dataclass(frozen=True)
class Grid:
    """A summary's table: a `title`, a `header` and `rows`, all of text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        """The table as plain text, in aligned columns."""
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(len(line[at]) for line in lines) for at in range(len(self.header))]
        lines.insert(1, ["-" * width for width in widths])
        aligned = (
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]) for line in lines
        )
        return "\n".join([printable(self.title), *(f"  {line}".rstrip() for line in aligned)])

    def __html__(self) -> str:
        head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in self.header)
        body = "".join(
            f'<tr><th scope="row">{escape(row[0])}</th>'
            + "".join(f"<td>{escape(cell)}</td>" for cell in row[1:])
            + "</tr>"
            for row in self.rows
        )
        return (
            f'<div class="grid" tabindex="0"><table><caption>{escape(self.title)}</caption>'
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
        )


@dataclass(frozen=True)
class Summary:
    """A result in sentences and tables (`parts`), with its `warnings`. `str` gives it all as text."""

    parts: Sequence[str | Grid]
    warnings: Sequence[str] = ()

    def then(self, *others: "Summary") -> "Summary":
        """This summary, followed by the `others`."""
        every = (self, *others)
        return Summary(
            [p for each in every for p in each.parts], [w for each in every for w in each.warnings]
        )

    def spelled(self, spelling: Spelling) -> "Summary":
        """With each option named as a shell or a page names it."""
        parts = [part if isinstance(part, Grid) else spelled(part, spelling) for part in self.parts]
        return Summary(parts, [spelled(text, spelling) for text in self.warnings])

    def text(self) -> str:
        """The sentences and tables as plain text, without the warnings."""
        return "\n\n".join(part.text() if isinstance(part, Grid) else wrapped(part) for part in self.parts)

    def __str__(self) -> str:
        return "\n\n".join([self.text(), *(wrapped(f"Warning: {text}") for text in self.warnings)])

    def __html__(self) -> str:
        parts = [
            part.__html__() if isinstance(part, Grid) else f"<p>{escape(part)}</p>" for part in self.parts
        ]
        warnings = [f'<p class="warning"><b>Warning:</b> {escape(text)}</p>' for text in self.warnings]
        return "\n".join([*parts, *warnings])


def wrapped(text: str) -> str:
    return textwrap.fill(printable(text), 100, break_long_words=False, break_on_hyphens=False)
