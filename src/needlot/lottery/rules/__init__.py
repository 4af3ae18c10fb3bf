"""Every rule that decides who gets a place. docs/ledger.md states the same rules in words.

Read the modules in this order:

1. `events`: what a ledger can record.
2. `draw`: each person's random number, their ticket, and sampling for a fixed number of places.
3. `state`: where each draw and place stands. `reducer` says how each event changes that, and `conditions` who may
   have a place.
4. `decide`: which events a request leads to, or why it is refused (`refusals`). `repair` does the same for
   putting mistakes right.
5. `codec`: how an event is stored as a row.

Nothing here reads a database, a file or a clock, or words a message. The caller passes in the day, the key, and
the chances that the policy gives.
"""
