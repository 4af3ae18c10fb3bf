"""The rules that find rows which are not people. `RULES`, at the end, lists them in the order they run.

A word alone never decides, because a client may be called Total. The rules also weigh a row's id, its blanks,
its position, and whether its numbers summarise the rows around it. Each rule yields (row index, verdict)
pairs. A row keeps the first verdict that it gets, and a row that gets none is a person.
"""

import re
from collections import Counter
from collections.abc import Iterator

from needlot.tables.rows import patterns
from needlot.tables.rows.context import (
    ENOUGH_ROWS,
    SAMPLE_ROWS,
    TOP_ROWS,
    RowContext,
    Verdict,
    numeric_columns,
    outlier_limit,
    shows_statistic,
    skip_if,
)
from needlot.tables.rows.label_rules import classify_labelled_row
from needlot.tables.rows.patterns import (
    is_blank,
    is_code,
    is_number,
    is_number_or_blank,
    is_number_or_date,
    to_number,
)
from needlot.tables.values.unknown_codes import is_unknown_label

Verdicts = Iterator[tuple[int, Verdict]]


def ruler(table: RowContext) -> Verdicts:
    """A line of dashes or the like."""
    for index, row in table.candidates.items():
        if patterns.RULER.fullmatch("".join(row)) and max(map(len, row)) >= 3:
            yield index, Verdict.NOT_PERSON


def repeated_header(table: RowContext) -> Verdicts:
    """The column names again, as at the top of each page."""
    header = [name.casefold() for name in table.profile.header]
    for index, row in table.candidates.items():
        if list(map(str.casefold, row)) == header and not patterns.RULER.fullmatch("".join(row)):
            yield index, Verdict.NOT_PERSON


def qualtrics_ids(table: RowContext) -> Verdicts:
    """The row of import ids in an export from Qualtrics."""
    for index, row in table.candidates.items():
        if all(cell.startswith(patterns.QUALTRICS_ID) for cell in row if cell):
            yield index, Verdict.NOT_PERSON


def footer(table: RowContext) -> Verdicts:
    """A line such as "Page 1 of 3" or "Source: county records"."""
    profile = table.profile
    for index, row in table.candidates.items():
        if not patterns.FOOTER.search(first := next(filter(None, row))):
            continue
        # A footer's commas can spread it over several cells. But "Confidential" can also replace a name.
        filled = sum(map(bool, row))
        replaces_id = profile.ids_are_codes and not is_code(profile.id_of(row)) and " " in first
        is_note = ":" in first and filled < len(row) and not any(map(is_number, row))
        if filled == 1 or replaces_id or (is_note and profile.id_column is None):
            yield index, Verdict.NOT_PERSON


def qualtrics_questions(table: RowContext) -> Verdicts:
    """The text of the questions, which Qualtrics writes between the header and the import ids."""
    if 1 in table.verdicts and any(cell.startswith(patterns.QUALTRICS_ID) for cell in table.candidates[1]):
        yield 0, Verdict.NOT_PERSON


def extra_header(table: RowContext) -> Verdicts:
    """Rows of units or descriptions just below the header, with words in columns of numbers."""
    profile, coded = table.profile, table.profile.ids_are_codes
    rows = {index: row for index, row in enumerate(profile.first_rows) if index not in table.verdicts}
    for index, row in rows.items():
        if index >= TOP_ROWS or any(map(is_number, row)) or (coded and is_code(profile.id_of(row))):
            return
        below = [other for at, other in rows.items() if at > index]
        words = [row[at] for at in numeric_columns(below) if not is_blank(row[at])]
        if not words or any(cell == other[at] != "" for other in below for at, cell in enumerate(row)):
            return
        are_units = all(map(patterns.UNIT.fullmatch, words))
        describes = any(map(_mentions, row, profile.header))
        if not (are_units or (sum(map(bool, row)) > 1 and (describes or coded or len(words) > 1))):
            return
        replaces_id = coded and (len(words) > 1 or " " in profile.id_of(row))
        yield index, skip_if(are_units or describes or replaces_id)


def _mentions(cell: str, name: str) -> bool:
    cell, name = (re.sub(r"[\W_]", "", text).casefold() for text in (cell, name))
    return len(name) > 1 and name in cell


def notes_below(table: RowContext) -> Verdicts:
    """Lines of prose that end the table, spread over cells in which people have ids, numbers or dates."""
    profile, start = table.profile, table.row_count
    while (row := table.candidates.get(start - 1)) and (
        start - 1 in table.verdicts or not (is_code(profile.id_of(row)) or any(map(is_number_or_date, row)))
    ):
        start -= 1
    people = [row for index, row in enumerate(profile.first_rows[:start]) if index not in table.verdicts]
    if start == table.row_count or len(people) < 2:
        return
    seen = [set(filter(None, column)) for column in zip(*people, strict=True)]
    typed = {at for at, values in enumerate(seen) if values and all(map(is_number_or_date, values))}
    key = profile.first_column if profile.id_column is None else profile.id_column
    lengths = sorted(len(row[key].split()) for row in people)
    usual_lengths = range(lengths[len(lengths) // 5], max(4, lengths[-1]) + 1)  # of a name, in words
    notes, prose = {}, 0
    for index in range(start, table.row_count):
        row = table.candidates[index]
        words = {at: cell for at, cell in enumerate(row) if not (is_blank(cell) or is_unknown_label(cell))}
        # A value that people have too, such as a site, is the sign of a person with missing answers.
        if index in table.verdicts or not words or any(cell in seen[at] for at, cell in words.items()):
            continue
        is_misplaced = not typed.isdisjoint(words)
        is_odd = profile.ids_are_codes or len(row[key].split()) not in usual_lengths
        if is_misplaced or len(words) == 1 or (is_odd and (row[key] or 2 * len(words) <= len(row))):
            notes[index] = is_odd
            prose += is_odd and (is_misplaced or any(len(cell.split()) > 3 for cell in words.values()))
    after_gap = table.row_numbers[start] - table.row_numbers[start - 1] > 1
    if prose and (after_gap or sum(notes.values()) > 1):
        first = min(index for index, is_odd in notes.items() if is_odd)
        for index, is_odd in notes.items():
            # Just below the people, a name alone may be the last of them.
            yield index, skip_if(is_odd or after_gap or index > first)


def heading_or_note(table: RowContext) -> Verdicts:
    """A row with a single cell of text, such as a section's heading or a line below the table."""
    profile, coded, rows = table.profile, table.profile.ids_are_codes, table.single_cell_rows
    if len(profile.header) < 2:
        return
    end = table.row_count  # of the people
    while end - 1 in rows or end - 1 in table.verdicts:
        end -= 1
    has_footer = any(index >= end for index in table.verdicts)
    for index, row in rows.items():
        at, text = next((at, cell) for at, cell in enumerate(row) if cell)
        if is_number_or_blank(text):
            continue
        after_gap = (
            index >= end > 0 and table.row_numbers[index] - table.row_numbers[end - 1] > index - end + 1
        )
        is_sentence = text.endswith(":") or len(text.split()) > 4
        trails_numbers = at in table.measure_columns and " " in text and index >= end
        if coded and at == profile.id_column:
            yield index, skip_if(" " in text or is_sentence or after_gap or index == 0 or len(rows) > 1)
        elif (coded and at == profile.first_column) or trails_numbers:
            yield index, Verdict.NOT_PERSON
        elif at == profile.first_column and (after_gap or is_sentence):
            yield index, skip_if(after_gap and (has_footer or is_sentence))


def labelled_summary(table: RowContext) -> Verdicts:
    """A row with a label such as "Total" or "Mean", and no id. `label_rules` decides each case."""
    uses = Counter(table.labels.values())
    for index, label in table.labels.items():
        yield index, classify_labelled_row(table, index, uses[label])


def unlabelled_summary(table: RowContext) -> Verdicts:
    """A row of numbers alone that are the sums of a group or, at the end of the table, its count or means."""
    coded = table.profile.ids_are_codes
    for index in table.number_rows:
        has_outlier, at_end = table.has_outlier(table.candidates[index]), index > table.last_person
        stands_out = coded or has_outlier
        if (stands_out or at_end) and (size := table.summarised_rows(index, {"sum"})) > 1:
            yield index, skip_if((stands_out and size >= ENOUGH_ROWS) or (coded and at_end))
        elif stands_out and at_end and table.summarised_rows(index, {"sum", "count", "mean"}) > 1:
            yield index, skip_if(has_outlier)
        else:
            yield index, Verdict.PERSON


def lines_after_footer(table: RowContext) -> Verdicts:
    """Rows of a single cell that end the table, below a total or a footer."""
    start = table.row_count
    while start - 1 in table.single_cell_rows and start - 1 not in table.verdicts:
        start -= 1
    if len(table.profile.header) > 1 and start > 2 and table.verdicts.get(start - 1) == Verdict.NOT_PERSON:
        for index in range(start, table.row_count):
            yield index, Verdict.UNSURE


def subtotal_with_id(table: RowContext) -> Verdicts:
    """A row that has an id, but also a label such as "Subtotal" and blanks where people have words."""
    for index, row in table.undecided().items():
        if index not in table.without_id and any(map(patterns.CERTAIN_LABEL.search, row)) and table.gaps(row):
            yield index, Verdict.UNSURE


def last_row_total(table: RowContext) -> Verdicts:
    """A last row that looks ordinary, but has an outlier that is the sum or the count of its column."""
    last = table.row_count - 1
    row = table.undecided().get(last)
    if row is None or last < ENOUGH_ROWS or not all(map(is_number_or_blank, row)):
        return
    has_own_id = table.profile.ids_are_codes and to_number(table.profile.id_of(row)) != last
    statistics = {"sum"} if has_own_id else {"sum", "count"}
    sample = table.sample[: min(last, SAMPLE_ROWS) - 1]
    for at in table.measure_columns:
        # Check the sample first, so that an ordinary row never needs the whole column parsed.
        exceeds_sample = to_number(row[at]) > outlier_limit([to_number(person[at]) for person in sample])
        if exceeds_sample and (values := table.numbers(at)) is not None:
            is_outlier = values[last] > outlier_limit(values[:last]) > 0
            if is_outlier and shows_statistic(row[at], values[:last], statistics):
                yield last, Verdict.UNSURE


RULES = (
    ruler,
    repeated_header,
    qualtrics_ids,
    footer,
    qualtrics_questions,
    extra_header,
    notes_below,
    heading_or_note,
    labelled_summary,
    unlabelled_summary,
    lines_after_footer,
    subtotal_with_id,
    last_row_total,
)
