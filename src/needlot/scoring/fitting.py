"""`score`: fit a model that predicts each person's risk from a history (the paper's section 4.1)."""

from collections.abc import Sequence

import numpy as np

from needlot.arrays import Floats, Ints, quantile_bins
from needlot.errors import NeedlotError
from needlot.estimators import Estimator
from needlot.names import quoted
from needlot.options import Message, input_error, reading
from needlot.options import scoring as opt
from needlot.options.arguments import check_keywords
from needlot.scoring.card_fitting import EncodedHistory, arrival_needed_message
from needlot.scoring.model import FOLDS, NO_FOLD, FoldModels, default_forest, stratified_positions
from needlot.scoring.protected import protected_columns, protected_questions
from needlot.scoring.quality import Quality, binned_columns, find_leaks, influence
from needlot.scoring.result import ModelScorer, Scoring
from needlot.scoring.scorecard import Scorecard
from needlot.shown import Progress, report
from needlot.tables import ByColumn, Data, File, Table, read_table, with_missing_codes
from needlot.tables.covariates import Covariates, DateColumn, TextColumn, canonical_order
from needlot.tables.ids.column import read_ids
from needlot.tables.reading import Declared

_MIN_PER_OUTCOME = 20
_INFLUENCE_SAMPLE = 500


@check_keywords
def score(
    history: Data,
    outcome: str,
    *,
    id: str | None = None,
    use: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    group: str | None = None,
    model: str | Estimator | None = opt.MODEL.default,
    arrived: str | None = None,
    holdout: float | str | None = None,
    seed: int = opt.SEED.default,
    drop_missing: bool = False,
    column: str = opt.COLUMN.default,
    missing: ByColumn | None = None,
    progress: Progress | None = None,
) -> Scoring:
    """Predict a yes/no outcome from other columns, and evaluate the score on people it was not fitted to.

    Args:
        history: Past people and their outcomes: a path, a `File`, a frame, or a dict of columns.
        outcome: The yes/no column of the bad outcome.
        id: The column of ids. One id's rows stay in one fold.
        use: The columns to predict from. Without it, all the others.
        exclude: Columns not to predict from, such as any that were not known on arrival.
        group: Also evaluate the score within this column's groups.
        model: "forest" (the default), "scorecard" (which can be saved), or a scikit-learn classifier.
        arrived: The column of days of arrival. A scorecard needs it to use dates.
        holdout: Score only this share, with models fitted to the rest. Else all are scored: by the
            scorecard itself, or by any other model out of fold.
        seed: Fixes the folds and the forest.
        drop_missing: Do not learn from rows with no outcome.
        column: The new column's name.
        missing: Codes that mean unknown, by column, such as `{"age": [98, 99]}`. They hold for `apply` too.
        progress: Called with the step that starts, how many are done, and how many there are.

    Example:
        >>> import needlot as nl
        >>> from sklearn.linear_model import LogisticRegression
        >>> history = {"stays": [0, 0, 1, 1, 2, 2] * 30, "returned": [0, 0, 0, 1, 1, 1] * 30}
        >>> scoring = nl.score(history, "returned", model=LogisticRegression())
        >>> scoring.apply({"stays": [0, 2]})["risk"].round().to_list()
        [0.0, 1.0]
    """
    seed = opt.SEED.check(seed)
    name = opt.MODEL.check(model) if isinstance(model, str | None) else None
    if arrived and name != "scorecard":
        raise input_error(
            "{} is for a scorecard. Give {}, or leave it out.", opt.ARRIVED, opt.MODEL.set_to("scorecard")
        )
    unused, exclude = [opt.OUTCOME.check(outcome), *filter(None, [id, arrived])], opt.EXCLUDE.check(exclude)
    use, history = opt.USE.check(use), with_missing_codes(history, missing)
    table = read_table(history, [*unused, *use, *filter(None, [group])], optional=exclude, everything=True)
    exclude = _column_names(table, exclude)
    table.check_declared()
    table.refuse_taken(opt.COLUMN.check(column), Message("Name the new score with {}.", opt.COLUMN))
    events = table.binary(
        outcome, None if drop_missing else Message("Fill it in, or give {}.", opt.DROP_MISSING)
    )
    covariates = _learn_covariates(table, use, [*unused, *exclude], outcome)
    ids = read_ids(table, id) if id else None
    person_codes = None if ids is None else ids.rank("dense").to_numpy()
    encoded = None
    if name == "scorecard":
        dates = [each.name for each in covariates.columns if isinstance(each, DateColumn)]
        if use and dates and not arrived:
            raise NeedlotError(arrival_needed_message(dates))
        unknown = reading.MISSING.each(history.missing) if isinstance(history, File | Declared) else ()
        encoded = EncodedHistory.of(table, covariates, arrived, person_codes, unknown)
    x = encoded.cells.T if encoded else covariates.matrix(table)
    known = canonical_order(*([] if person_codes is None else [person_codes]), *x.T, events)
    known = known[~np.isnan(events[known])]
    folds = _assign_folds(known, person_codes, events, opt.HOLDOUT.optional(holdout), seed)
    train = known[folds[known] != NO_FOLD]
    test = known if holdout is None else known[folds[known] == NO_FOLD]
    for rows in (train, test):
        if (rarer := int(min(events[rows].sum(), (1 - events[rows]).sum()))) < _MIN_PER_OUTCOME:
            raise NeedlotError(
                f"Only {rarer} of {len(rows):,} rows have the rarer answer in {quoted(outcome)}, and a score "
                f"needs {_MIN_PER_OUTCOME}. Give a longer history."
            )
    if len(np.unique(folds[train])) < FOLDS:
        raise NeedlotError(f"Column {quoted(id)} has too few different ids. Name the column of people's ids.")

    def step(fold: int) -> None:
        if progress:
            progress(f"Fitting model {fold + 1}", fold, FOLDS)

    sample = np.random.default_rng(seed).permutation(test)[:_INFLUENCE_SAMPLE]
    scorer: ModelScorer | Scorecard
    if encoded:
        names = {"column": column, "outcome": table.name(outcome), "arrived": arrived and table.name(arrived)}
        scorer, given_risk, risk = encoded.fit(events, train, folds, step, **names)
        importance, cells = encoded.influence(scorer, sample), encoded.binned_columns(known)
        protected = protected_questions(scorer.questions)
    else:
        estimator = default_forest(len(train)) if name else model
        models = FoldModels.fit(estimator, x[train], events[train], folds[train], seed, step)
        fold_of = {} if ids is None else dict(zip(ids.gather(train), folds[train].tolist(), strict=True))
        scorer, cells = ModelScorer(covariates, models, id, fold_of), binned_columns(table, covariates, known)
        given_risk = risk = models.risk(x, folds)
        protected = protected_columns(_labels_by_column(table, covariates))
        widths = {each.name: each.width for each in covariates.columns}
        importance = influence(
            widths, x[sample], lambda rows: models.risk(rows, np.resize(folds[sample], len(rows)))
        )
    quality = Quality.of(risk[test], events[test])
    deciles = quantile_bins(risk[test], min(10, len(test) // 20))
    kept = np.ones(len(table), dtype=bool) if holdout is None else folds == NO_FOLD
    group_used = table.name(group) if group and table.name(group) in scorer.columns else None
    warnings = report.protected_warnings(protected, exclude, named_in_use=bool(use))
    warnings += [*table.notes, *covariates.notes, *(encoded.notes if encoded else ())]
    warnings += report.scoring_warnings(
        quality,
        find_leaks(cells, events[known]),
        without_outcome=len(table) - len(known),
        group_used=None if group_used in protected else group_used,
    )
    return Scoring(
        given_risk[kept],
        quality,
        _quality_by_group(table, group, test, risk, events),
        [Quality.of(risk[test[deciles == at]], events[test[deciles == at]]) for at in np.unique(deciles)],
        warnings,
        table if holdout is None else table.take(kept),
        scorer,
        column,
        holdout is not None,
        importance,
        reading.MISSING.each(missing),
        protected,
    )


def _column_names(table: Table, parts: Sequence[str]) -> list[str]:
    """Return the columns that a list names, rejoining any name that was split at its own commas."""
    names, start = [], 0
    while start < len(parts):
        ends = range(start + 1, len(parts) + 1)
        end = next((end for end in ends if table.has(",".join(parts[start:end]))), start + 1)
        names.append(table.name(",".join(parts[start:end])))
        start = end
    return names


def _labels_by_column(table: Table, covariates: Covariates) -> dict[str, list[str]]:
    return {
        each.name: table.text(each.name).unique().to_list()
        if isinstance(each, TextColumn) or each.name in table.yes
        else []
        for each in covariates.columns
    }


def _learn_covariates(table: Table, use: Sequence[str], unused: Sequence[str], outcome: str) -> Covariates:
    excluded, named = set(map(table.name, unused)), set(map(table.name, use))
    if both := sorted(named & excluded):
        raise input_error(
            "{} names {}, which is the outcome, the id, the day of arrival or an excluded column. Leave it out.",
            opt.USE,
            quoted(both[0]),
        )
    covariates = Covariates.learn(table, list(named or set(table.columns) - excluded), skip_ids=not named)
    if not covariates.columns:
        raise NeedlotError(f"{table.source} has no column that could predict {quoted(outcome)}. Add some.")
    if unusable := sorted(named - set(covariates.names)):
        raise input_error(
            "{} names {}, in which every row is the same or nearly every row differs. Leave it out.",
            opt.USE,
            quoted(unusable[0]),
        )
    return covariates


def _assign_folds(
    known: Ints, person_codes: Ints | None, events: Floats, holdout: float | None, seed: int
) -> Ints:
    """Return each row's fold. All rows of one id share a fold, even those with no outcome."""
    if person_codes is None:
        person_codes = np.full(len(events), len(known))
        person_codes[known] = np.arange(len(known))
    present, codes = np.unique(person_codes[known], return_inverse=True)
    position = stratified_positions(codes, events[known], np.random.default_rng(seed)) / (1 - (holdout or 0))
    fold_of_person = np.full(int(person_codes.max()) + 1, NO_FOLD)
    fold_of_person[present[codes]] = np.where(position < 1, (position * FOLDS).astype(int), NO_FOLD)
    return fold_of_person[person_codes]


def _quality_by_group(
    table: Table, group: str | None, rows: Ints, risk: Floats, events: Floats
) -> dict[str, Quality]:
    if group is None:
        return {}
    labels = table.labels(group, missing_as="(missing)").take(rows).compact()
    members = {name: rows[labels.codes == code] for code, name in enumerate(labels.names)}
    return {name: Quality.of(risk[index], events[index]) for name, index in members.items()}
