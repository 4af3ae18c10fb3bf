"""A real `needlot serve` on loopback."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Running:
    url: str
    process: subprocess.Popen

    @property
    def port(self):
        return int(self.url.rpartition(":")[2])

    def kill(self):
        """End it and its workers with no chance to tidy up."""
        os.killpg(self.process.pid, signal.SIGKILL)
        time.sleep(0.2)


@contextmanager
def serving(*arguments, log, port=0):
    """`log` is the file that takes standard error."""
    command = [sys.executable, "-m", "needlot", "serve", *map(str, arguments), "--port", str(port)]
    with (
        open(log, "a") as errors,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, text=True, process_group=0
        ) as process,
    ):
        try:
            announced = re.search(r"http://\S+", process.stdout.readline())
            assert announced, log.read_text()
            yield Running(announced[0], process)
        finally:
            process.terminate()
