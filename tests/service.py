"""A real `needlot serve` on loopback."""

import re
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Running:
    url: str
    process: subprocess.Popen


@contextmanager
def serving(*arguments, log, port=0, env=None):
    """`log` is the file that takes standard error."""
    command = [sys.executable, "-m", "needlot", "serve", *map(str, arguments), "--port", str(port)]
    with (
        open(log, "a") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True, env=env) as process,
    ):
        try:
            announced = re.search(r"http://\S+", process.stdout.readline())
            assert announced, log.read_text()
            yield Running(announced[0], process)
        finally:
            process.terminate()
