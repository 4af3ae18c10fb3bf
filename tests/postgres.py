"""Start a temporary PostgreSQL server, which listens on a socket in its own folder."""

import glob
import itertools
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg


def find_programs():
    found = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None)
    return found and Path(found).parent


@contextmanager
def server(fsync=True):
    """Yield a function that creates an empty database and returns its URL."""
    # PostgreSQL refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [find_programs() / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "needlot", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        options = f"-k {folder} -c listen_addresses='' -c fsync={fsync}"
        run("pg_ctl", "-w", "-l", f"{folder}/log", "-o", options, "start")
        names = (f"ledger{at}" for at in itertools.count())

        def new_database(settings=""):
            with psycopg.connect(
                f"postgresql://needlot@/postgres?host={folder}", autocommit=True
            ) as connection:
                connection.execute(f"create database {(name := next(names))} {settings}")
            return f"postgresql://needlot@/{name}?host={folder}"

        try:
            yield new_database
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")
