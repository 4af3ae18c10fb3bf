"""The analysis plan, fit to register before the first draw."""

from needlot import __version__, words
from needlot.lottery.draw import SCHEME
from needlot.lottery.entries import Version
from needlot.report.policy_text import describe_covered
from needlot.report.summary import wrapped
from needlot.words import PRACTICE


def analysis_plan(version: Version, key_fingerprint: str) -> str:
    policy = version.policy
    plan, rules = policy.plan, policy.rules
    limits = words.joined([*(entry.limit for entry in policy.prices[:-1]), *rules.describe_bands()])
    sample = "The design gave no sample size. State one, or a closing date, before registering."
    if plan.sample_size:
        sample = (
            f"{words.people(plan.sample_size)}, to detect {plan.effect} with {words.share(plan.power)} power in a "
            f"two-sided test at {words.share(plan.alpha)}."
        )
    if version.capacity:
        sample += (
            f" The lottery closes after {version.capacity:,} offers; later arrivals are outside the study."
        )
    sections = {
        "Estimand": f"The average effect of being offered a place. It covers {describe_covered(rules)}, "
        "of those who arrive while the lottery is open. "
        "People are analysed as drawn, whatever overrides or withdrawals follow.",
        "Outcome": "[Name the primary outcome, its source, its follow-up period and any covariates here.]",
        "Design": f"A need-based lottery (Wilder and Welle, 2025) on the score {rules.score.column}, with targeting of "
        f"{words.percent(plan.targeting)} under {limits}. Chances in the lottery lie within "
        f"{words.share(rules.gamma)}-{words.share(1 - rules.gamma)}. Each person or household is drawn once, "
        f"by HMAC-SHA256 (needlot's draw scheme {SCHEME}). Any change of policy is recorded with its reason, "
        "and leaves earlier chances as they were.",
        "Sample size": sample,
        "Estimator": "Augmented inverse probability weighting with the recorded chances, never re-estimated or "
        "clipped; the outcome model is a ridge regression on the score, cross-fitted in five folds. Households are "
        f"clusters. The interval is at {words.share(1 - plan.alpha)}, with a small-sample correction. Missing "
        "outcomes are reported by arm, with worst-case bounds. Secondary: the effect on those whom the offer "
        "moved, and by band of need.",
    }
    lines = [
        *[PRACTICE] * version.practice,
        f"ANALYSIS PLAN\nLottery opened {version.time}; needlot {__version__}",
    ]
    lines += [f"{title}\n{wrapped(text)}" for title, text in sections.items()]
    lines.append(f"Fingerprints (SHA-256)\nPolicy: {policy.fingerprint()}\nKey:    {key_fingerprint}")
    return "\n\n".join(lines) + "\n"
