"""A writer that dies in the middle of its commit."""

import multiprocessing
import os
import signal

from ledgers import arrivals

import needlot as nl
from needlot.lottery.storage import store

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["needlot.lottery.ledger", "ledgers"])


def _die_before_commit(location, key, start, stop):
    append = store.append

    def append_and_die(connection, entries):
        if connection.dialect.name == "sqlite":
            # So that a small batch reaches the file before its commit, as a large one does.
            connection.exec_driver_sql("pragma cache_size = 1")
        append(connection, entries)
        os.kill(os.getpid(), signal.SIGKILL)

    store.append = append_and_die
    nl.Ledger(location, key).assign(arrivals(start, stop))


def crash(location, key, start, stop):
    writer = CONTEXT.Process(target=_die_before_commit, args=(location, key, start, stop))
    writer.start()
    writer.join()
    assert writer.exitcode == -signal.SIGKILL


def offer_each(location, key, references, dies):
    append = store.append

    def append_and_die(connection, entries):
        append(connection, entries)
        if entries and dies == "before the commit":
            os.kill(os.getpid(), signal.SIGKILL)

    store.append = append_and_die
    with nl.Ledger(location, key) as ledger:
        for reference in references:
            ledger.offer(2, reference=reference)
            if dies == "before the answer":
                os.kill(os.getpid(), signal.SIGKILL)
