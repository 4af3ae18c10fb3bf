"""From a history of outcomes to a risk for each person (the paper's section 4.1)."""

from collections.abc import Sequence

import numpy as np

from needlot.arrays import Floats, Ints, quantile_bins
from needlot.errors import NeedlotError
from needlot.estimators import Estimator
from needlot.names import quoted
from needlot.options import Message, reading
from needlot.options import scoring as opt
from needlot.options.arguments import known_keywords
from needlot.scoring.card_fitting import Answered, dates_need_arrivals
from needlot.scoring.model import FOLDS, UNSEEN, FoldModels, deal, default_forest
from needlot.scoring.quality import Quality, giveaways, influence, named_cells
from needlot.scoring.result import Scorer, Scoring
from needlot.scoring.scorecard import Scorecard
from needlot.shown import Progress, report
from needlot.tables import ByColumn, Data, File, Table, declaring, read_table
from needlot.tables.ids.column import read_ids
from needlot.tables.reading import Declared
from needlot.tables.values.covariates import Covariates, DateColumn, canonical_order

_LEAST_OF_EACH = 20
_INFLUENCE_SAMPLE = 500


@known_keywords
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
    """Predict a yes/no outcome from other columns, and judge the score on people whom it has not seen.

    Args:
        history: Past people and their outcomes: a path, a `File`, a frame, or a dict of columns.
        outcome: The yes/no column of the bad outcome.
        id: The column of ids. One id's rows stay in one fold.
        use: The columns to predict from. Without it, all the others.
        exclude: Columns not to predict from, such as any that were not known on arrival.
        group: Also judge the score within this column's groups.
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
        raise NeedlotError(
            Message(
                "{} is for a scorecard. Give {}, or leave it out.", opt.ARRIVED, opt.MODEL.set_to("scorecard")
            )
        )
    unused = [opt.OUTCOME.check(outcome), *opt.EXCLUDE.check(exclude), *filter(None, [id, arrived])]
    use, history = opt.USE.check(use), declaring(history, missing)
    table = read_table(history, [*unused, *use, *filter(None, [group])], everything=True)
    if table.unmatched:
        raise NeedlotError(table.unmatched[0] + " Correct the name, or leave it out.")
    table.refuse_taken(opt.COLUMN.check(column), Message("Name the new score with {}.", opt.COLUMN))
    events = table.binary(
        outcome, None if drop_missing else Message("Fill it in, or give {}.", opt.DROP_MISSING)
    )
    covariates = _covariates(table, use, unused, outcome)
    ids = read_ids(table, id) if id else None
    units = None if ids is None else ids.rank("dense").to_numpy()
    answered = None
    if name == "scorecard":
        dates = [each.name for each in covariates.columns if isinstance(each, DateColumn)]
        if use and dates and not arrived:
            raise NeedlotError(dates_need_arrivals(dates))
        unknown = reading.MISSING.each(history.missing) if isinstance(history, File | Declared) else ()
        answered = Answered.of(table, covariates, arrived, units, unknown)
    x = answered.cells.T if answered else covariates.matrix(table)
    known = canonical_order(*([] if units is None else [units]), *x.T, events)
    known = known[~np.isnan(events[known])]
    folds = _folds(known, units, events, opt.HOLDOUT.optional(holdout), seed)
    train = known[folds[known] != UNSEEN]
    judged = known if holdout is None else known[folds[known] == UNSEEN]
    for rows in (train, judged):
        if (rarer := int(min(events[rows].sum(), (1 - events[rows]).sum()))) < _LEAST_OF_EACH:
            raise NeedlotError(
                f"Only {rarer} of {len(rows):,} rows have the rarer answer in {quoted(outcome)}, and a score "
                f"needs {_LEAST_OF_EACH}. Give a longer history."
            )
    if len(np.unique(folds[train])) < FOLDS:
        raise NeedlotError(f"Column {quoted(id)} has too few different ids. Name the column of people's ids.")

    def step(fold: int) -> None:
        if progress:
            progress(f"Fitting model {fold + 1}", fold, FOLDS)

    sample = np.random.default_rng(seed).permutation(judged)[:_INFLUENCE_SAMPLE]
    scorer: Scorer | Scorecard
    if answered:
        names = {"column": column, "outcome": table.name(outcome), "arrived": arrived and table.name(arrived)}
        scorer, given_risk, risk = answered.fit(events, train, folds, step, **names)
        moved, cells = answered.influence(scorer, sample), answered.named_cells(known)
    else:
        estimator = default_forest(len(train)) if name else model
        models = FoldModels.fit(estimator, x[train], events[train], folds[train], seed, step)
        fold_of = {} if ids is None else dict(zip(ids.gather(train), folds[train].tolist(), strict=True))
        scorer, cells = Scorer(covariates, models, id, fold_of), named_cells(table, covariates, known)
        given_risk = risk = models.risk(x, folds)
        widths = {each.name: each.width for each in covariates.columns}
        moved = influence(
            widths, x[sample], lambda rows: models.risk(rows, np.resize(folds[sample], len(rows)))
        )
    quality = Quality.of(risk[judged], events[judged])
    tenths = quantile_bins(risk[judged], min(10, len(judged) // 20))
    kept = np.ones(len(table), dtype=bool) if holdout is None else folds == UNSEEN
    warnings = report.scoring_warnings(
        quality,
        giveaways(cells, events[known]),
        without_outcome=len(table) - len(known),
        group_used=table.name(group) if group and table.name(group) in scorer.columns else None,
    )
    return Scoring(
        given_risk[kept],
        quality,
        _by_group(table, group, judged, risk, events),
        [Quality.of(risk[judged[tenths == at]], events[judged[tenths == at]]) for at in np.unique(tenths)],
        [*table.notes, *covariates.notes, *(answered.notes if answered else ()), *warnings],
        table if holdout is None else table.take(kept),
        scorer,
        column,
        holdout is not None,
        moved,
        reading.MISSING.each(missing),
    )


def _covariates(table: Table, use: Sequence[str], unused: Sequence[str], outcome: str) -> Covariates:
    barred, named = set(map(table.name, unused)), set(map(table.name, use))
    if both := sorted(named & barred):
        raise NeedlotError(
            Message(
                "{} names {}, which is the outcome, the id, the day of arrival or an excluded column. Leave it out.",
                opt.USE,
                quoted(both[0]),
            )
        )
    covariates = Covariates.learn(table, list(named or set(table.columns) - barred), skip_ids=not named)
    if not covariates.columns:
        raise NeedlotError(f"{table.source} has no column that could predict {quoted(outcome)}. Add some.")
    if idle := sorted(named - set(covariates.names)):
        raise NeedlotError(
            Message(
                "{} names {}, in which every row is the same or nearly every row differs. Leave it out.",
                opt.USE,
                quoted(idle[0]),
            )
        )
    return covariates


def _folds(known: Ints, units: Ints | None, events: Floats, holdout: float | None, seed: int) -> Ints:
    """Every row of one id is in one fold, even a row with no outcome."""
    if units is None:
        units = np.full(len(events), len(known))
        units[known] = np.arange(len(known))
    present, codes = np.unique(units[known], return_inverse=True)
    place = deal(codes, events[known], np.random.default_rng(seed)) / (1 - (holdout or 0))
    fold_of_unit = np.full(int(units.max()) + 1, UNSEEN)
    fold_of_unit[present[codes]] = np.where(place < 1, (place * FOLDS).astype(int), UNSEEN)
    return fold_of_unit[units]


def _by_group(
    table: Table, group: str | None, rows: Ints, risk: Floats, events: Floats
) -> dict[str, Quality]:
    if group is None:
        return {}
    labels = table.labels(group, missing_as="(missing)").take(rows).compact()
    members = {name: rows[labels.codes == code] for code, name in enumerate(labels.names)}
    return {name: Quality.of(risk[own], events[own]) for name, own in members.items()}
