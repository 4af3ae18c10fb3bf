"""`Table`: the columns that were read, and their checked conversion to arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from needlot.arrays import Flags, Floats, Ints
from needlot.errors import FieldError, NeedlotError
from needlot.names import fold, listed, quoted
from needlot.options import Message
from needlot.options import reading as opt
from needlot.tables.headers import find_column, matching_columns
from needlot.tables.limits import MAX_GROUPS
from needlot.tables.values import cells, value_labels
from needlot.tables.values.labels import ABSENT, Labels, encode_labels
from needlot.tables.values.numbers import AMBIGUOUS_NUMBER, ParsedNumbers, parse_numbers
from needlot.tables.values.unknown_codes import find_codes, is_unknown_label

_DASHES = ("-", "\u2013", "\u2014")


@dataclass
class Table:
    source: str
    columns: dict[str, pl.Series]
    rows: Ints  # row numbers, as the user's editor shows them
    notes: list[str] = field(default_factory=list)
    declared_mark: str | None = None  # the decimal mark that the user gave
    usual_mark: str | None = "."  # the decimal mark that the file's first rows show
    date_order: str | None = None
    doubtful_encoding: str | None = None
    # A Stata or SPSS column holds its value labels. These are the codes behind them. For ids in a workbook,
    # they are the values behind a number format.
    codes: dict[str, pl.Series] = field(default_factory=dict)
    # In a workbook: takes a column's name, row numbers and text, and returns what its number formats show.
    formatted: Callable[[str, Ints, pl.Series], pl.Series] | None = None
    single_precision: tuple[str, ...] = ()
    doubts: list[str] = field(default_factory=list)
    # What the user declared: the values that mean yes, and the columns that hold no code for unknown.
    yes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    all_real: tuple[str, ...] = ()
    absent: tuple[tuple[str, str], ...] = ()  # the option and column of each declaration that fits no column
    unmatched: tuple[str, ...] = ()  # the message for each of those
    original: dict[str, pl.Series] = field(default_factory=dict)  # before declared codes were blanked

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def own_notes(self) -> list[str]:
        """The notes, except those about a declared column that is absent, since another table may have it."""
        return [note for note in self.notes if note not in self.unmatched]

    def check_declared(self, *others: "Table") -> None:
        """Raise if a declaration names a column that neither this table nor any of the `others` has."""
        for declaration, text in zip(self.absent, self.unmatched, strict=True):
            if all(declaration in other.absent for other in others):
                raise NeedlotError(text + " Correct the name, or leave it out.")

    def has(self, column: str) -> bool:
        return bool(matching_columns(column, list(self.columns)))

    def name(self, column: str) -> str:
        if column in self.columns:
            return column
        names = list(self.columns)
        return names[find_column(column, names, self.source)]

    def text(self, column: str) -> pl.Series:
        return cells.as_text(self.columns[self.name(column)])

    def apply_formats(self, name: str, only_if: str = "") -> None:
        """Change a workbook's column of ids to what its cells show, if one then matches the pattern `only_if`."""
        if self.formatted and name not in self.codes:
            shown = self.formatted(name, self.rows, stored := self.text(name))
            if ((shown != stored) & shown.str.contains(only_if)).any():
                self.columns[name], self.codes[name] = shown, stored

    def doubt(self, text: str) -> None:
        """Record a guess about the file. A design only warns of it, but a draw is refused until it is settled."""
        self.notes.append(text)
        self.doubts.append(text)

    def take(self, keep: Flags) -> "Table":
        mask = pl.Series(keep)
        columns, codes, original = (
            {name: column.filter(mask) for name, column in each.items()}
            for each in (self.columns, self.codes, self.original)
        )
        return replace(self, columns=columns, codes=codes, original=original, rows=self.rows[keep])

    def refuse(self, column: str, bad: Flags | pl.Series, rule: str, further: str = "") -> None:
        """Raise a FieldError for the first `bad` row, if any. `further` is extra advice for users of a file."""
        if not bad.any():
            return
        found = np.flatnonzero(np.asarray(bad))
        first, name = int(found[0]), self.name(column)
        shown = "empty"
        if value := cells.as_text(self.columns[name].slice(first, 1))[0]:
            shown = quoted(value)
        elif name in self.original and (code := cells.as_text(self.original[name].slice(first, 1))[0]):
            shown = f"{quoted(code)}, which was declared missing"
        others = f" ({len(found):,} rows are like this.)" if len(found) > 1 else ""
        row = int(self.rows[first])
        where = f"{self.source}, row {row}, column {quoted(name)}"
        message = f"{where} is {shown}. " + rule + (further and " " + further) + others
        raise FieldError(message, name, rule, row)

    def refuse_errors(self, column: str) -> None:
        """Raise if the column holds a spreadsheet error such as #REF!, or a formula that was never calculated."""
        series = self.columns[self.name(column)]
        if series.dtype == pl.String and series.str.contains("#", literal=True).any():
            text = cells.trimmed(series)
            rule = "That formula was never calculated. Open the workbook in a spreadsheet, and save it again."
            self.refuse(column, text == cells.UNCALCULATED, rule)
            rule = "That is a formula's error, not a value. Correct it."
            self.refuse(column, text.is_in(cells.ERRORS), rule)

    def holds(self, column: str, values: Sequence[str]) -> pl.Series:
        """Flag the rows that have one of these values, as text, as a number or as the code behind a label."""
        name = self.name(column)
        series = self.columns[name]
        wanted = pl.Series(values, dtype=pl.String)
        numbers = parse_numbers(wanted, ".", ".").values.drop_nulls().implode()
        if series.dtype.is_numeric():
            return series.cast(pl.Float64).is_in(numbers).fill_null(False)
        text = self.text(name)
        distinct, keys = text.unique(), {fold(value).replace("\u2019", "'") for value in values}
        same = self.parse(distinct).values.is_in(numbers).fill_null(False)
        same |= pl.Series([fold(cell).replace("\u2019", "'") in keys for cell in distinct], dtype=pl.Boolean)
        found = text.is_in(distinct.filter(same).implode())
        if self._value_labels(name) is not None:
            found |= self.codes[name].cast(pl.Float64).is_in(numbers).fill_null(False)
        return found

    def parse(self, text: pl.Series) -> ParsedNumbers:
        """Parse text as numbers, with this table's decimal mark."""
        return parse_numbers(text, self.declared_mark, self.usual_mark)

    def _value_labels(self, name: str) -> pl.DataFrame | None:
        """Return the column's labels and codes, or None if it has no codes that could be its values."""
        if name not in self.codes or not self.codes[name].dtype.is_numeric():
            return None
        labels = value_labels.pairs(self.columns[name], self.codes[name])
        return None if value_labels.spell_other_numbers(labels) else labels

    def _codes_or_null(self, name: str) -> pl.Series:
        return self.codes[name].set(cells.is_missing(self.text(name)), None)

    def _refuse_unknown_codes(
        self, name: str, bad: Flags | pl.Series, codes: Sequence[str], could_be_real: bool
    ) -> None:
        rule = Message(
            "That looks like a code for a missing value. Blank it, or declare it with {}.", opt.MISSING
        )
        remedy = Message("Here that is {}.", opt.MISSING.set_to(f"{name}={','.join(codes)}"))
        if could_be_real:
            remedy += Message(" If every value is real, give {}.", opt.MISSING.set_to(f"{name}=none"))
        self.refuse(name, bad, rule, remedy)

    def _refuse_unknown_labels(self, name: str, among: pl.Series) -> None:
        if not (words := sorted(filter(is_unknown_label, among.unique()))):
            return
        bad, by_code = self.text(name).is_in(words), self._value_labels(name) is not None
        codes = cells.as_text(self.codes[name].filter(bad).unique().sort()).to_list() if by_code else words
        self._refuse_unknown_codes(name, bad, codes[:12], by_code)

    def _numbers_behind_labels(self, name: str) -> pl.Series:
        """Return the values to parse when a number is needed from a column with value labels."""
        shown, labels = self.columns[name], self._value_labels(name)
        if labels is None:
            return shown
        if (answers := cells.parse_binary(shown)) is not None:
            return pl.Series(answers)
        if name not in self.all_real:
            self._refuse_unknown_labels(name, labels.filter(pl.col("number").is_null())["label"])
            all_real = opt.MISSING.set_to(f"{name}=none")
            if value_labels.are_alphabetical(labels):
                self.refuse(
                    name,
                    ~cells.is_missing(self.text(name)),
                    "A number is needed, and the codes behind these labels only put them in alphabetical order. "
                    "Recode the column.",
                    Message("If the codes are the numbers meant, give {}.", all_real),
                )
            guess = (
                f"Column {quoted(name)} of {self.source} shows words, and was read as the codes behind them, which "
                "may differ from file to file. "
                + Message("If they are the numbers meant, give {}.", all_real)
            )
            if value_labels.are_words(labels) and guess not in self.doubts:
                self.doubt(guess)
        return self._codes_or_null(name)

    def numbers(self, column: str, if_missing: str | None = "Fill it in.") -> Floats:
        """Return finite numbers. A missing one raises with the remedy `if_missing`, or is NaN if that is None."""
        name = self.name(column)
        if name in self.yes:
            series = pl.Series(self._declared_answers(name))
        else:
            series = self._numbers_behind_labels(name) if name in self.codes else self.columns[name]
        if series.dtype == pl.Float64:
            values = series.to_numpy()
        elif series.dtype.is_numeric() or series.dtype == pl.Boolean:
            values = series.cast(pl.Float64).to_numpy()
        else:
            text = series if series.dtype == pl.String else cells.as_text(series)
            values = self._parse_numbers(name, text, "." if if_missing else ", or blank it if it is unknown.")
        if not np.isfinite(values).all():
            self.refuse(name, np.isinf(values), "A finite number is needed. Correct it.")
            if if_missing is not None:
                self.refuse(name, np.isnan(values), "A number is needed. " + if_missing)
        return values

    def measured(
        self, column: str, if_missing: str | None = "Fill it in.", within: tuple[float, float] | None = None
    ) -> Floats:
        """Like `numbers`, but raise for values that look like codes for unknown, unless `within` this range."""
        name = self.name(column)
        values = self.numbers(name, None)
        if name not in self.all_real:
            codes = [code for code in find_codes(values) if not (within and within[0] <= code <= within[1])]
            if shown := list(map(cells.cell_text, codes)):
                self._refuse_unknown_codes(name, np.isin(values, codes), shown, could_be_real=True)
        if if_missing is not None:
            self.refuse(name, np.isnan(values), "A number is needed. " + if_missing)
        return values

    def _parse_numbers(self, name: str, text: pl.Series, remedy: str) -> Floats:
        plain = text.cast(pl.Float64, strict=False)
        points_are_decimal = (self.declared_mark or self.usual_mark) == "."
        if points_are_decimal and not plain.has_nulls():
            return plain.to_numpy()
        # The full parser is slow, so it gets only the distinct unusual cells and a sample of the others.
        unusual = (plain.is_null() | text.str.contains(AMBIGUOUS_NUMBER)).fill_null(True)
        distinct = pl.concat(
            [text.filter(unusual).unique(), text.filter(~unusual).head(1000).unique()]
        ).fill_null("")
        parsed = self.parse(cells.trimmed(distinct))
        if parsed.invalid.any():
            self.refuse_errors(name)
            invalid = cells.trimmed(distinct.filter(parsed.invalid))
            if all(map(is_unknown_label, invalid)):
                self._refuse_unknown_labels(name, invalid)
            if invalid.is_in(_DASHES).all():
                unsure = Message(
                    "A dash could be zero or unknown. Write 0, or declare it with {}.", opt.MISSING
                )
                self.refuse(name, self.text(name).is_in(_DASHES), "A number is needed. " + unsure)
            rule = "A number is needed, such as 0.37 or 12. Correct it" + remedy
            self.refuse(name, text.is_in(distinct.filter(parsed.invalid).implode()), rule)
        if parsed.ambiguous.any():
            rule = Message(
                "Its mark could part decimals or thousands. Set {} to point or comma.", opt.DECIMAL
            )
            self.refuse(name, text.is_in(distinct.filter(parsed.ambiguous).implode()), rule)
        values = plain.to_numpy(writable=True)
        read = (
            text.filter(unusual)
            .fill_null("")
            .replace_strict(distinct, parsed.values, return_dtype=pl.Float64)
        )
        values[unusual.to_numpy()] = read.to_numpy()
        return values

    def binary(self, column: str, if_missing: str | None = "Fill it in.") -> Floats:
        """Return 1.0 for yes and 0.0 for no. Missing values are treated as in `numbers`."""
        name = self.name(column)
        if (values := self.try_binary(name)) is None:
            self._refuse_other_answers(name)
        assert values is not None
        if if_missing is not None:
            self.refuse(name, np.isnan(values), "Yes or No is needed. " + if_missing)
        return values

    def _refuse_other_answers(self, name: str) -> None:
        self.refuse_errors(name)
        self.refuse_one_and_two(name)
        text = self.text(name)
        distinct = text.unique()
        others = distinct.filter(pl.Series([cells.yes_or_no(cell) is None for cell in distinct]))
        self._refuse_unknown_labels(name, others)
        if not self.parse(distinct).invalid.any():
            self.measured(name, None)
        rule, yes = "Yes/No, Y/N, TRUE/FALSE or 1/0 is needed. Recode it.", opt.YES.set_to(f"{name}=VALUE")
        remedy = Message(
            "Or name the value that means yes with {}, and any codes for unknown with {}.", yes, opt.MISSING
        )
        self.refuse(name, text.is_in(others.implode()), rule, remedy)

    def refuse_one_and_two(self, column: str) -> None:
        """Refuse a yes/no column of 1s and 2s, since either could be the yes."""
        name, text = self.name(column), self.text(column)
        given = text.filter(~cells.is_missing(text)).unique()
        if name not in self.yes and set(parse_numbers(given, self.declared_mark, ".").values) == {1, 2}:
            rule = Message(
                "The column's values are 1 and 2, and either could mean yes. Say which, with {} or {}.",
                opt.YES.set_to(f"{name}=1"),
                opt.YES.set_to(f"{name}=2"),
            )
            self.refuse(name, self.holds(name, ["2"]), rule)

    def try_binary(self, column: str) -> Floats | None:
        """Like `binary`, but return NaN for a missing value, and None if the column is not yes/no."""
        name = self.name(column)
        if name in self.yes:
            return self._declared_answers(name)
        values = cells.parse_binary(self.columns[name])
        if values is None and (labels := self._value_labels(name)) is not None:
            contradicts = any(cells.yes_or_no(word) == 1 - code for word, code, _ in labels.iter_rows())
            if not contradicts and not any(map(is_unknown_label, labels["label"])):
                return cells.parse_binary(self._codes_or_null(name))
        return values

    def _declared_answers(self, name: str) -> Floats:
        self.refuse_errors(name)
        text, is_yes = self.text(name), self.holds(name, self.yes[name])
        gaps = cells.is_missing(text) & ~is_yes
        others = text.filter(~is_yes & ~gaps).alias("cell").value_counts().sort("count", "cell")["cell"]
        if name not in self.all_real and len(others):
            self._refuse_unknown_labels(name, others)
            is_no = self.holds(name, [others[-1]]) | (text == others[-1])
            remedy = f"Besides {listed(self.yes[name])}, the column has {listed(others.reverse())}. "
            remedy += Message("Declare codes for unknown with {}; ", opt.MISSING)
            remedy += Message("or, if all of these mean no, give {}.", opt.MISSING.set_to(f"{name}=none"))
            self.refuse(name, ~(is_yes | is_no | gaps), "Only one value can be taken to mean no.", remedy)
        return np.where(gaps.to_numpy(), np.nan, is_yes.to_numpy())

    def labels(self, column: str, missing_as: str | None = None, if_missing: str | None = None) -> Labels:
        """Encode a column of groups.

        A missing value joins the group `missing_as` if that is given. Otherwise it raises with the remedy
        `if_missing`, or has the code ABSENT if that is None too.
        """
        name, text = self.name(column), self.text(column)
        self.refuse_errors(name)
        too_many = NeedlotError(
            f"Column {quoted(name)} of {self.source} has more than {MAX_GROUPS} different values, the most "
            "groups that needlot takes. Name a column of groups, or join small groups."
        )
        if text.n_unique() > 20 * MAX_GROUPS:
            raise too_many
        labels, joined = encode_labels(text, missing_as)
        if len(labels.names) > MAX_GROUPS:
            raise too_many
        for spellings in joined:
            self.notes.append(f"In column {quoted(name)}, {listed(spellings)} were read as one group.")
        if if_missing is not None:
            self.refuse(name, labels.codes == ABSENT, "That reads as a missing group. " + if_missing)
        return labels

    def refuse_taken(self, column: str, remedy: str) -> None:
        if self.has(column):
            raise NeedlotError(
                f"{self.source} already has a column {quoted(self.name(column))}, which the output would "
                "replace. " + remedy
            )

    def with_columns(self, **added: np.ndarray) -> pl.DataFrame:
        """Return a frame with the added columns. Decimal commas become points, to match the added numbers."""
        for name in added:
            self.refuse_taken(name, "Rename or remove it.")
        columns = dict(self.columns)
        if (self.declared_mark or self.usual_mark) == ",":
            for name, column in columns.items():
                if column.dtype == pl.String and column.str.contains("[.,]").any():
                    parsed = parse_numbers(cells.trimmed(column), self.declared_mark, ",")
                    if parsed.mark == "," and not parsed.invalid.any():
                        columns[name] = cells.as_text(parsed.values)
        return pl.DataFrame(columns | added)
