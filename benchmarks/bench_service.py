"""Arrivals over HTTP on loopback, with retries and a killed service in the middle."""

import http.client
import json
import os
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from measure import report

import needlot as nl

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import postgres  # noqa: E402
from ledgers import arrivals  # noqa: E402
from service import serving  # noqa: E402

CLIENTS, PEOPLE, RESENT_EVERY = 16, 8000, 10
policy = nl.Problem(nl.demo_cohort(), "risk", 0.3, [nl.Parity("race", "recall")]).solve(0.9).policy


class Load:
    def __init__(self, port, token):
        self.port = port
        self.headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self.answers, self.waits, self.retried = [], [], []
        self.halfway = threading.Event()

    def client(self, rows):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        for at, row in enumerate(rows):
            body = json.dumps({"id": row["id"], "inputs": row}).encode()
            for _ in range(1 + (at % RESENT_EVERY == 0)):
                self.answers.append(self.send(connection, body))
            if len(self.answers) > PEOPLE / 2:
                self.halfway.set()

    def send(self, connection, body):
        for _ in range(600):
            start = time.perf_counter()
            try:
                connection.request("POST", "/api/v1/assignments", body, self.headers)
                reply = connection.getresponse()
                answer = json.loads(reply.read())
            except (OSError, http.client.HTTPException):
                self.retried.append(body)
                connection.close()
                time.sleep(0.1)
                continue
            assert reply.status == 200, answer
            self.waits.append(time.perf_counter() - start)
            return answer
        raise TimeoutError("the service did not come back")


def measure(name, location, folder, workers):
    with nl.Ledger.open(location, policy) as ledger, ThreadPoolExecutor(CLIENTS) as pool:
        token, rows = ledger.tokens.create("load", "intake"), arrivals(0, PEOPLE).to_dicts()
        arguments, log = (location, "--workers", workers), Path(folder, "log")
        with serving(*arguments, log=log) as first:
            load, start = Load(first.port, token), time.perf_counter()
            clients = [pool.submit(load.client, rows[at::CLIENTS]) for at in range(CLIENTS)]
            assert load.halfway.wait(300)
            first.kill()
        with serving(*arguments, log=log, port=first.port):
            for client in clients:
                client.result()
            elapsed = time.perf_counter() - start
        people = ledger.export()
        recorded = {id: rest for id, *rest in people.select("id", "probability", "offered", "time").rows()}
        lost = sum(recorded.get(a["id"]) != [a["probability"], a["offered"], a["time"]] for a in load.answers)
        drawn = [answer["id"] for answer in load.answers if not answer["repeat"]]
        doubled = len(drawn) - len(set(drawn)) + len(people) - len(recorded)
        report(f"{name}: new arrivals a second, restart included", PEOPLE / elapsed, "", above=300)
        report("  wait, 99th percentile", 1e3 * np.quantile(load.waits, 0.99), "ms")
        report("  requests retried after the kill", len(set(load.retried)), "", above=1)
        report("  acknowledged answers lost or changed", lost, "", below=1)
        report("  draws doubled", doubled, "", below=1)
        report("  verify passes", ledger.verify().ok, "", above=1)


with tempfile.TemporaryDirectory() as folder, postgres.server() as new_database:
    os.environ["XDG_CONFIG_HOME"] = folder
    measure("SQLite", f"{folder}/ledger.db", folder, 1)
    measure("PostgreSQL, 2 workers", new_database(), folder, 2)
