"""Whichever writers race or are killed, no place is given twice or lost."""

import json
import signal

from crashes import CONTEXT, offer_each
from ledgers import arrivals, stored_rows

import needlot as nl


def test_no_place_is_given_twice_or_lost(location, policy):
    with nl.Ledger.open(location, policy, waiting_list=True) as ledger:
        ledger.assign(arrivals(0, 60))
        shared = [f"r{at}" for at in range(8)]
        jobs = [(["killed"], "before the commit"), (["r3"], "before the answer")]
        jobs += [(shared, None), (shared[::-1], None), ([None] * 4, None)]
        writers = [CONTEXT.Process(target=offer_each, args=(location, ledger.key_path, *job)) for job in jobs]
        for writer in writers:
            writer.start()
        for writer in writers:
            writer.join()
        assert [writer.exitcode for writer in writers] == [-signal.SIGKILL] * 2 + [0] * 3
        assert not ledger.offer(2, reference="killed").repeat
        offers = [entry for entry in stored_rows(ledger) if entry.kind == "offer"]
        assert [json.loads(entry.details)["place"] for entry in offers] == list(range(1, 27))
        assert [entry.person for entry in offers] == ledger.export().sort("ticket")["id"].to_list()[:26]
        assert ledger.verify()
