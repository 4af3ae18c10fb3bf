"""A yes/no lottery as docs/ledger.md describes it. It uses nothing of needlot's but a policy."""

from dataclasses import dataclass, field

from list_model import chance, number_of

GONE = ["declined", "unreachable", "left", "ended"]
SERVED = ["accepted", "served by override"]
FOLLOWS = dict.fromkeys(["accepted", "declined", "unreachable", "left"], ["offered"]) | {"ended": SERVED}


@dataclass
class Draw:
    lead: str
    policy: object
    first_chance: float
    first_offer: bool
    closed: bool
    members: dict = field(default_factory=dict)
    last_step: str | None = None

    def __post_init__(self):
        self.won = self.offer_stands = self.first_offer
        self.standing = "offered" if self.won else "not offered"


class YesNoModel:
    def __init__(self, policy, capacity):
        self.policy, self.capacity, self.people, self.homes = policy, capacity, {}, {}

    @property
    def offers(self):
        return sum(
            draw.standing in ["offered", *SERVED] for id, draw in self.people.items() if id == draw.lead
        )

    def arrive(self, rows):
        leads, homes = [], set(self.homes)
        for row in sorted(rows, key=lambda row: (-chance(self.policy, row), -row["risk"], row["id"])):
            if not row["home"] or row["home"] not in homes:
                leads.append(row)
                homes.add(row["home"])
        for row in sorted(leads, key=lambda row: number_of(row["id"], "order")):
            closed = self.offers >= self.capacity
            p = 0.0 if closed else chance(self.policy, row)
            draw = Draw(row["id"], self.policy, p, number_of(row["id"]) < p, closed)
            self.people[row["id"]] = self.homes[row["home"]] = draw
        for row in rows:
            draw = self.people.get(row["id"]) or self.homes[row["home"]]
            self.people[row["id"]], draw.members[row["id"]] = draw, dict(row)

    def step(self, id, kind):
        """Returns how many entries it adds, or None if it must be refused."""
        draw = self.people[id]
        if kind == draw.last_step:
            return 0
        if draw.standing not in FOLLOWS[kind]:
            return None
        draw.standing = draw.last_step = kind
        draw.offer_stands &= kind == "accepted"
        return 1

    def note(self, id, kind, received):
        draw = self.people[id]
        before = draw.standing
        if id != draw.lead and (kind == "withdrawal" or not received):
            return
        if kind == "withdrawal":
            draw.standing = "left"
        elif received:
            draw.standing = "accepted" if kind == "take-up" else "served by override"
        elif kind == "override" and before not in GONE:
            draw.standing = "not offered"
        elif kind == "take-up" and before in SERVED:
            draw.standing = "offered" if draw.offer_stands else "not offered"
        draw.offer_stands &= draw.standing in ["offered", *SERVED]
        if draw.standing != before:
            draw.last_step = None

    def correct(self, id, values):
        draw = self.people[id]
        draw.members[id] |= values
        best = max(chance(draw.policy, row) for row in draw.members.values())
        if not draw.won and not draw.closed and number_of(draw.lead) < best and self.offers < self.capacity:
            draw.won, draw.offer_stands = True, draw.standing not in GONE
            if draw.standing == "not offered":
                draw.standing = "offered"
