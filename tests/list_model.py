"""A ledger as plain lists and loops, as docs/ledger.md describes it. It uses nothing of needlot's but a policy.

`Model` has what both kinds of lottery share. A request returns how many notes it adds, or None if it is refused.
"""

import hmac
from copy import copy
from dataclasses import dataclass, field, replace

KEY = bytes(range(32))
SERVED = ["accepted", "served by override"]
HOLDING = ["offered", *SERVED]
GONE = ["declined", "unreachable", "left", "ended"]
IDLE = ["waiting", "not offered"]
EXITS = ["ineligible", "died", "duplicate"]
FOLLOWS = {
    "accepted": ["offered"],
    "declined": ["offered"],
    "unreachable": ["offered", "waiting"],
    "passed": ["offered"],
    "left": ["offered", "waiting"],
    "ended": SERVED,
    "returned": [*GONE, "ineligible"],
    "override": ["offered", *IDLE, *GONE],
    "ineligible": [*HOLDING, *IDLE, *GONE],
    "died": [*HOLDING, *IDLE, *GONE, "ineligible"],
    "duplicate": [*HOLDING, *IDLE, *GONE, "ineligible", "died"],
}
LEADS_TO = {"passed": "waiting", "returned": "waiting", "override": "served by override"}


def chance(policy, row):
    return float(policy.probability({"risk": [row["risk"]], "race": [row["race"]]})[0])


@dataclass(eq=False)
class Step:
    """Something that can be undone. An exit has an `id`, and an inheritance has the exit as its `cause`."""

    number: int
    draw: "Draw"
    before: "Draw"
    kind: str | None = None
    id: str | None = None
    of: str | None = None
    cause: "Step | None" = None
    gave: bool = False


@dataclass(eq=False)
class Draw:
    lead: str
    policy: object
    chance: float
    state: str = "waiting"
    members: dict = field(default_factory=dict)
    exits: tuple = ()
    stack: tuple = ()
    last_step: str | None = None
    # On a list:
    place: int | None = None
    passed: tuple = ()
    joined: str | None = None
    # In a yes/no lottery:
    closed: bool = False
    won: bool = False
    offer_stands: bool = False

    def exit(self, id):
        return next((step for step in reversed(self.exits) if step.id == id), None)

    @property
    def present(self):
        return [id for id in self.members if not self.exit(id)]


class Model:
    """A subclass says how a draw is made (`draw`), and what it can get back (`restore`)."""

    def __init__(self, policy, seed=None):
        self.policy, self.key = (
            policy,
            hmac.digest(KEY, f"seed-v1:{seed}".encode(), "sha256") if seed else KEY,
        )
        self.draws, self.people, self.homes, self.steps = [], {}, {}, []

    def number(self, id, purpose="draw"):
        return int(hmac.new(self.key, f"{purpose}-v1:{id}".encode(), "sha256").hexdigest()[:13], 16) / 2**52

    def ids(self, id):
        """This id, and each earlier id of the same person."""
        exit = self.people[id].exit(id)
        return [id, *self.ids(exit.of)] if exit and exit.of else [id]

    def partners(self, draw, home=None):
        return [each for each in self.draws if home and each.joined == home and each is not draw]

    def holder(self, draw):
        """The draw whose place this one shares, or else itself."""
        others = [] if draw.state in HOLDING + EXITS else self.partners(draw, draw.joined)
        return next((each for each in others if each.state in HOLDING), draw)

    def acting(self, id):
        return self.people[id] if self.people[id].exit(id) else self.holder(self.people[id])

    def standing(self, id):
        draw = self.acting(id)
        if exit := draw.exit(id):
            return exit.kind
        return "not offered" if draw.state == "waiting" and not self.can_wait(draw) else draw.state

    def arrive(self, rows):
        order = list(self.people)
        again = [(self.ids(row["id"])[-1], row["home"]) for row in rows if row["id"] in order and row["home"]]
        self.come_again(sorted(again, key=lambda pair: (order.index(pair[0]), pair[1])))
        new, leads, homes = [row for row in rows if row["id"] not in order], [], set(self.homes)
        for row in sorted(new, key=lambda row: (-chance(self.policy, row), -row["risk"], row["id"])):
            if not row["home"] or row["home"] not in homes:
                leads.append(row)
                homes.add(row["home"])
        for row in sorted(leads, key=self.turn):
            self.draws.append(self.draw(row))
            self.people[row["id"]] = self.homes[row["home"]] = self.draws[-1]
        for row in sorted(new, key=lambda row: (row not in leads, row["id"])):
            draw = self.people.setdefault(row["id"], self.homes[row["home"]])
            draw.members[row["id"]] = dict(row)
            if draw.state in EXITS:
                draw.state, draw.stack, draw.last_step = "waiting", (), None

    def come_again(self, pairs):
        for id, home in pairs:
            self.homes.setdefault(home, self.people[id])

    def push(self, draw, **facts):
        self.steps.append(Step(len(self.steps), draw, replace(draw, members=copy(draw.members)), **facts))
        draw.stack += (self.steps[-1],)
        return self.steps[-1]

    def step(self, id, kind, of=None):
        if of == id:
            return None
        id = self.ids(id)[-1]
        if of:
            of, id = sorted([id, self.ids(of)[-1]], key=list(self.people).index)
        draw = self.people[id] if kind in EXITS else self.acting(id)
        exit = draw.exit(id)
        if of == id or (exit.kind == kind if exit else draw.last_step == kind and kind not in EXITS):
            return 0
        if not self.allows(kind, self.standing(id)):
            return None
        step = self.push(draw, kind=kind, id=id, of=of)
        sharing = [each for each in self.partners(draw, draw.joined) if self.holder(each) is draw]
        if kind in EXITS:
            draw.exits += (step,)
        elif exit:
            draw.exits = tuple(each for each in draw.exits if each.id != id)
        if not ((exit or kind in EXITS) and draw.present and draw.state not in EXITS):
            self.move(draw, kind)
        if kind in EXITS:
            self.pass_on(step, sharing)
        return 1

    def move(self, draw, kind):
        draw.passed += (draw.place,) * (kind == "passed")
        draw.state, draw.last_step = LEADS_TO.get(kind, kind), kind
        draw.place = draw.place if kind == "accepted" else None

    def pass_on(self, exit, sharing):
        had = exit.before
        is_freed = had.state in HOLDING and not exit.draw.present
        if is_freed and sharing:
            heir, gains = sharing[0], True
        elif exit.of:
            heir, has = self.people[exit.of], self.standing(exit.of)
            is_better = has not in HOLDING or (has == "offered" and had.state in SERVED)
            gains = is_freed and has not in EXITS and is_better
        else:
            return
        self.push(heir, cause=exit, gave=gains)
        if gains:
            heir.state, heir.place = had.state, had.place
            heir.last_step = {"accepted": "accepted", "served by override": "override"}.get(had.state)
            heir.offer_stands |= had.state != "served by override"

    def is_on_top(self, step):
        return step is (step.draw.stack[-1] if step.draw.stack else step.draw.exit(step.id))

    def undo(self, id):
        tops = [
            draw.stack[-1] if draw.stack else draw.exit(each)
            for each in self.ids(id)
            for draw in (self.people[each], self.acting(each))
        ]
        # An inherited place is not given up unless the exit is cancelled with it.
        tops = [step for step in tops if step and (not step.gave or self.is_on_top(step.cause))]
        if not tops:
            return None
        latest = max(tops, key=lambda step: step.number)
        first = latest.cause or latest
        for step in [*(each for each in self.steps if each.cause is first), first]:
            if self.is_on_top(step):
                self.cancel(step)
        return 1

    def cancel(self, step):
        draw, before = step.draw, step.before
        if not draw.stack:
            draw.exits = tuple(each for each in draw.exits if each is not step)
            return
        state = self.restore(draw, before)
        if state in EXITS and len(draw.members) > len(before.members):
            state = "waiting"
        draw.state, draw.last_step = state, before.last_step if state == before.state else None
        draw.stack, draw.exits, draw.passed, draw.joined = (
            before.stack,
            before.exits,
            before.passed,
            before.joined,
        )

    def correct(self, id, values):
        draw = self.people[id := self.ids(id)[-1]]
        draw.members[id] = draw.members[id] | values
        draw.chance = 0.0 if draw.closed else max(chance(draw.policy, row) for row in draw.members.values())
        return draw


class ListModel(Model):
    def __init__(self, policy, order, seed=None):
        super().__init__(policy, seed)
        self.order, self.sites, self.closed, self.references = order, {}, set(), set()

    def turn(self, row):
        return row["came"], self.number(row["id"], "order")

    def draw(self, row):
        return Draw(row["id"], self.policy, chance(self.policy, row))

    def can_wait(self, draw):
        return draw.chance > 0

    def allows(self, kind, standing):
        return standing in FOLLOWS[kind]

    def come_again(self, pairs):
        super().come_again(pairs)
        for home in dict.fromkeys(home for _, home in pairs):
            sent = {id for id, other in pairs if other == home}
            if not (own := self.homes[home]).joined:
                sent |= {id for id in own.present if own.members[id]["home"] == home or len(own.members) == 1}
            draws = [d for d in self.draws if d.joined == home or (d.present and sent >= set(d.present))]
            for draw in draws if len(draws) > 1 else ():
                if draw.joined != home:
                    self.push(draw)
                    draw.joined = home

    def is_free(self, place):
        return place not in self.closed and all(draw.place != place for draw in self.draws)

    def rank(self, draw):
        u = self.number(draw.lead)
        ticket = u * (1 - draw.chance) / ((1 - u) * draw.chance)
        return ticket if self.order == "ticket" else ticket >= 1

    def eligible(self, place):
        site = self.sites[place]
        return [
            draw
            for draw in self.draws
            if (draw.state, self.holder(draw)) == ("waiting", draw)
            and draw.chance
            and place not in draw.passed
            if not site or site.lower() in [draw.members[id]["site"].lower() for id in draw.present]
        ]

    def offer(self, count, site, reference):
        if reference in self.references:
            return []
        self.references |= {reference} - {None}
        self.sites |= dict.fromkeys(range(len(self.sites) + 1, len(self.sites) + count + 1), site)
        made = []
        for place in self.sites:
            if (count or site in (None, self.sites[place])) and self.is_free(place) and self.eligible(place):
                draw = min(self.eligible(place), key=self.rank)  # of equals, the one that came first
                draw.state, draw.place, draw.stack, draw.last_step = "offered", place, (), None
                made.append((draw.present[0], place))
        return made

    def close(self, place):
        if place not in self.sites:
            return None
        is_new, self.closed = place not in self.closed, self.closed | {place}
        return int(is_new)

    def restore(self, draw, before):
        has_another = any(each.state in HOLDING for each in self.partners(draw, before.joined))
        is_kept = before.place == draw.place or (self.is_free(before.place) and not has_another)
        draw.place = before.place if is_kept else None
        return "waiting" if before.state == "offered" and not is_kept else before.state
