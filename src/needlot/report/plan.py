"""The analysis plan, fit to register before the first draw."""

from needlot import __version__, words
from needlot.lottery.draw import SCHEME
from needlot.lottery.entries import Version
from needlot.policy.file import Plan
from needlot.report.policy_text import describe_covered, describe_risk
from needlot.report.summary import wrapped
from needlot.words import PRACTICE

_AVERAGE = "The average effect of being offered a place."
_AT_MARGIN = (
    'The effect of being offered a place at the margin, which answers "would more places help?". It is the '
    "average effect weighted by p(1-p), where p is each person's recorded chance (the overlap-weighted effect)."
)


def analysis_plan(version: Version, key_fingerprint: str) -> str:
    policy = version.policy
    plan, rules = policy.plan, policy.rules
    limits = words.joined([*(entry.limit for entry in policy.prices[:-1]), *rules.describe_bands()])
    weighted = " Each person counts by p(1-p)." if rules.estimand else ""
    for_everyone = (
        "the unweighted effect for everyone in the lottery; then, at the margin, " if rules.estimand else ""
    )
    sections = {
        "Estimand": f"{_AT_MARGIN if rules.estimand else _AVERAGE} It covers {describe_covered(rules)}, "
        "of those who arrive while the lottery is open. "
        "People are analysed as drawn, whatever overrides or withdrawals follow.",
        "Outcome": "[Name the primary outcome, its source, its follow-up period and any covariates here.]",
        "Design": f"A need-based lottery (Wilder and Welle, 2025) on the score {rules.score.column}, with targeting of "
        f"{words.percent(plan.targeting)} under {limits}. Chances in the lottery lie within "
        f"{words.share(rules.gamma)}-{words.share(1 - rules.gamma)}. Each person or household is drawn once, "
        f"by HMAC-SHA256 (needlot's draw scheme {SCHEME}). Any change of policy is recorded with its reason, "
        "and leaves earlier chances as they were.",
        "Sample size": _sample_size(version),
        "Estimator": "Augmented inverse probability weighting with the recorded chances, never re-estimated or "
        f"clipped; the outcome model is a ridge regression on the score, cross-fitted in five folds.{weighted} "
        f"Households are clusters. The interval is at {words.share(1 - plan.alpha)}, with a small-sample "
        "correction. Missing outcomes are reported by arm, with worst-case bounds. "
        f"Secondary: {for_everyone}the effect on those whom the offer moved, and by band of need.",
    }
    if version.scorecard:
        sections["Design"] += (
            " Each score is computed from the person's answers, by the scorecard sealed in the ledger."
        )
    lines = [
        *[PRACTICE] * version.practice,
        f"ANALYSIS PLAN\nLottery opened {version.time}; needlot {__version__}",
    ]
    lines += [f"{title}\n{wrapped(text)}" for title, text in sections.items()]
    prints = {"Policy:": policy.fingerprint(), "Key:": key_fingerprint}
    if version.scorecard:
        prints["Scorecard:"] = version.scorecard.fingerprint
    width = max(map(len, prints))
    lines.append(
        "\n".join(["Fingerprints (SHA-256)", *(f"{name:<{width}} {each}" for name, each in prints.items())])
    )
    return "\n\n".join(lines) + "\n"


def _sample_size(version: Version) -> str:
    plan, rules = version.policy.plan, version.policy.rules
    found = []
    if plan.sample_size:
        found.append(
            f"{words.people(plan.sample_size)}, to detect {plan.effect}{' at the margin' if rules.estimand else ''} "
            f"with {words.share(plan.power)} power in a two-sided test at {words.share(plan.alpha)}."
        )
        if risk := describe_risk(rules.outcome):
            found.append(risk)
        elif deviation := rules.outcome.outcome_sd:
            found.append(f"The outcome's standard deviation is taken to be {deviation:g}.")
    elif plan.years:
        found.append("The design assumed no outcome, so it does not say what the trial can detect.")
    else:
        found.append("The design gave no sample size. State one, or a closing date, before registering.")
    found += _expected(plan)
    if version.capacity:
        found.append(
            f"The lottery closes after {version.capacity:,} offers; later arrivals are outside the study."
        )
    return " ".join(found)


def _expected(plan: Plan) -> list[str]:
    """The sample that the agency will have, beside the one needed."""
    if not plan.arrivals:
        return []
    places = f" and {words.count(plan.places)} places" if plan.places else ""
    text = f"The agency expects {words.count(plan.arrivals)} arrivals{places} a year"
    if not plan.years:
        years = (
            f", so enrolment takes {plan.sample_size / plan.arrivals:,.1f} years" if plan.sample_size else ""
        )
        return [f"{text}{years}."]
    sample = round(plan.arrivals * plan.years)
    found = [f"{text}, for {plan.years:g} year{'s' * (plan.years != 1)}: {words.people(sample)} in all."]
    if plan.sample_size and sample < plan.sample_size:
        found.append(
            f"That is fewer than are needed, so the power for this effect is below {words.share(plan.power)}."
        )
    return found
