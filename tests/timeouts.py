"""The one time limit for every test that waits for something to happen."""

import time

# Generous, because a test waits this long only when it fails.
TIMEOUT_SECONDS = 120


def wait_until(condition):
    """Poll `condition` until it is true. Fail if that takes longer than the limit."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not condition():
        assert time.monotonic() < deadline, f"Still waiting after {TIMEOUT_SECONDS} s."
        time.sleep(0.02)
