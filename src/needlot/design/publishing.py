"""Turn the solver's prices into a policy that stands without the cohort."""

import numpy as np

from needlot.design.constraints import Parity
from needlot.design.figures import Figures
from needlot.design.optimiser import Answer
from needlot.design.wording import describe_effect
from needlot.design.workings import Workings
from needlot.policy.file import Plan, PlannedParity, PolicyFile, Price
from needlot.policy.policy import Policy
from needlot.policy.terms import ChanceTerm


def make_policy(workings: Workings, answer: Answer, figures: Figures) -> Policy:
    settings, optimiser = workings.settings, workings.quick
    groups = {name: optimiser.cohort.people.groups[name].names for name in settings.policy_groups}
    numbers = [name for constraint in settings.constraints for name in constraint.number_columns()]
    prices = []
    for limit, own in zip(optimiser.limits, optimiser.prices(answer), strict=True):
        by = limit.term.by if isinstance(limit.term, ChanceTerm) else None
        price = dict(zip(groups[by], own.tolist(), strict=True)) if by else float(own[0])
        prices.append(Price(limit=limit.name, term=limit.term, price=price))
    file = PolicyFile(
        rules=workings.rules,
        variance_floor=answer.floor,
        groups=groups,
        missing_group=settings.missing_group,
        numbers=tuple(dict.fromkeys([*numbers, *workings.rules.outcome.weight_columns])),
        prices=tuple(prices),
        plan=_plan(workings, figures),
    )
    return Policy(file, optimiser.functions)


def _plan(workings: Workings, figures: Figures) -> Plan:
    settings, cohort = workings.settings, workings.full.cohort
    deciles = cohort.need[cohort.position(np.arange(1, 10) / 10)]
    # Rounded, so that the file holds nobody's own score.
    cuts = np.unique(np.ceil(deciles * 200 - 1e-9) / 200)
    ends = [0, *np.searchsorted(cohort.need, cuts, side="right").tolist(), len(cohort)]
    return Plan(
        cohort_size=cohort.size,
        budget=settings.budget,
        treated_share=figures.treated_share,
        targeting=figures.targeting,
        recall=figures.recall,
        sample_size=figures.sample_size,
        alpha=settings.alpha,
        power=settings.power,
        effect=describe_effect(workings, settings.effect.size) if figures.sample_size else None,
        parity=tuple(
            PlannedParity.model_validate(
                vars(parity)
                | {
                    "among": [
                        cohort.people.groups[parity.group].names[at] for at in parity.codes(cohort.people)
                    ]
                }
            )
            for parity in settings.constraints
            if isinstance(parity, Parity)
        ),
        need_cuts=tuple(cuts.tolist()),
        need_shares=tuple(
            round(float(cohort.weights[a:b].sum()), 6) for a, b in zip(ends, ends[1:], strict=False)
        ),
    )
