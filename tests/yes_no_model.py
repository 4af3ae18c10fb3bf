"""A yes/no lottery as docs/ledger.md describes it. Its draws are "waiting" where the ledger says "not offered"."""

from list_model import EXITS, FOLLOWS, GONE, HOLDING, SERVED, Draw, Model, chance


class YesNoModel(Model):
    def __init__(self, policy, capacity, seed=None):
        super().__init__(policy, seed)
        self.capacity = capacity

    @property
    def offers(self):
        return sum(draw.state in HOLDING for draw in self.draws)

    @property
    def has_room(self):
        return self.offers < self.capacity

    def turn(self, row):
        return self.number(row["id"], "order")

    def draw(self, row):
        p = chance(self.policy, row) if self.has_room else 0.0
        won = self.number(row["id"]) < p
        state = "offered" if won else "waiting"
        return Draw(row["id"], self.policy, p, state, closed=not self.has_room, won=won, offer_stands=won)

    def can_wait(self, draw):
        return False

    def allows(self, kind, standing):
        return standing == "ineligible" if kind == "returned" else standing in FOLLOWS[kind]

    def move(self, draw, kind):
        regains = kind == "returned" and draw.won and self.has_room
        super().move(draw, kind)
        draw.state = "offered" if regains else draw.state
        draw.offer_stands = regains or (draw.offer_stands and kind == "accepted")

    def note(self, id, kind, received):
        draw = self.people[id := self.ids(id)[-1]]
        before = self.push(draw).before.state
        if draw.exit(id) or (id != draw.present[0] and (kind == "withdrawal" or not received)):
            pass
        elif kind == "withdrawal":
            draw.state = "left"
        elif received:
            draw.state = "accepted" if kind == "take-up" else "served by override"
        elif kind == "override" and before not in GONE:
            draw.state = "waiting"
        elif kind == "take-up" and before in SERVED:
            draw.state = "offered" if draw.offer_stands else "waiting"
        draw.offer_stands &= draw.state in HOLDING
        if draw.state != before:
            draw.last_step = None
        return 1

    def correct(self, id, values):
        draw = super().correct(id, values)
        if not draw.won and self.number(draw.lead) < draw.chance and self.has_room:
            draw.won, draw.offer_stands = True, draw.state not in GONE + EXITS
            draw.state = "offered" if draw.state == "waiting" else draw.state
            draw.stack = () if draw.state == "offered" else draw.stack

    def restore(self, draw, before):
        has_won = draw.won and not before.won
        state = "offered" if has_won and before.state == "waiting" else before.state
        if state == "offered" and draw.state not in HOLDING and not self.has_room:
            state = "waiting"
        draw.offer_stands = state in HOLDING and (before.offer_stands or has_won or state == "offered")
        return state
