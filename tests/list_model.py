"""A waiting list as plain lists and loops, to compare a ledger with. It uses nothing of needlot's but a policy."""

import hmac
from dataclasses import dataclass, field

KEY = bytes(range(32))
STEPS = {
    "accepted": (["offered"], "accepted"),
    "declined": (["offered"], "declined"),
    "unreachable": (["offered", "waiting"], "unreachable"),
    "passed": (["offered"], "waiting"),
    "left": (["offered", "waiting"], "left"),
    "ended": (["accepted", "served by override"], "ended"),
    "returned": (["declined", "unreachable", "left", "ended"], "waiting"),
    "override": (
        ["waiting", "offered", "not offered", "declined", "unreachable", "left", "ended"],
        "served by override",
    ),
}


def number_of(id, purpose="draw"):
    return int(hmac.new(KEY, f"{purpose}-v1:{id}".encode(), "sha256").hexdigest()[:13], 16) / 2**52


def chance(policy, row):
    return float(policy.probability({"risk": [row["risk"]], "race": [row["race"]]})[0])


@dataclass(eq=False)
class Draw:
    lead: str
    policy: object
    chance: float
    members: dict = field(default_factory=dict)
    state: str = "waiting"
    last_step: str | None = None

    @property
    def standing(self):
        return "not offered" if self.state == "waiting" and not self.chance else self.state

    @property
    def ticket(self):
        u = number_of(self.lead)
        return u * (1 - self.chance) / ((1 - u) * self.chance)


@dataclass
class Place:
    site: str | None
    holder: Draw | None = None
    passed: list = field(default_factory=list)


class Model:
    def __init__(self, policy, order):
        self.policy, self.order = policy, order
        self.draws, self.places, self.references = [], [], set()
        self.people, self.homes = {}, {}

    def arrive(self, rows):
        leads, homes = [], set(self.homes)
        for row in sorted(rows, key=lambda row: (-chance(self.policy, row), -row["risk"], row["id"])):
            if not row["home"] or row["home"] not in homes:
                leads.append(row)
                homes.add(row["home"])
        for row in sorted(leads, key=lambda row: (row["came"], number_of(row["id"], "order"))):
            self.draws.append(Draw(row["id"], self.policy, chance(self.policy, row)))
            self.people[row["id"]] = self.homes[row["home"]] = self.draws[-1]
        for row in rows:
            draw = self.people.get(row["id"]) or self.homes[row["home"]]
            self.people[row["id"]], draw.members[row["id"]] = draw, dict(row)

    def offer(self, count, site, reference):
        if reference in self.references:
            return []
        if reference:
            self.references.add(reference)
        self.places += [Place(site) for _ in range(count)]
        made = []
        for number, place in enumerate(self.places, 1):
            if site and not count and place.site != site:
                continue
            eligible = [draw for draw in self.draws if self._may_have(draw, place)]
            if place.holder is None and eligible:
                # Of equals, `min` gives the one that came first.
                place.holder = min(
                    eligible, key=lambda d: d.ticket if self.order == "ticket" else d.ticket >= 1
                )
                place.holder.state, place.holder.last_step = "offered", None
                made.append((place.holder.lead, number))
        return made

    def _may_have(self, draw, place):
        sites = [row["site"].lower() for row in draw.members.values()]
        meets = place.site is None or place.site.lower() in sites
        return draw.standing == "waiting" and meets and draw not in place.passed

    def note(self, id, kind):
        """How many entries it adds, or None if it must be refused."""
        draw, (follows, leads_to) = self.people[id], STEPS[kind]
        if kind == draw.last_step:
            return 0
        if draw.standing not in follows:
            return None
        for place in self.places:
            if place.holder is draw and kind != "accepted":
                place.holder = None
                place.passed += [draw] * (kind == "passed")
        draw.state, draw.last_step = leads_to, kind
        return 1

    def correct(self, id, values):
        draw = self.people[id]
        draw.members[id] |= values
        draw.chance = max(chance(draw.policy, row) for row in draw.members.values())
