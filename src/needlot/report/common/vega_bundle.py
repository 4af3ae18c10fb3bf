"""The script that draws charts in a page. It takes seconds to build, so it is kept in the user's cache folder."""

import hashlib
from contextlib import suppress
from pathlib import Path

import platformdirs
import vl_convert

from needlot.errors import NeedlotError
from needlot.tables.writing import write_files

# platformdirs raises RuntimeError for a user with no home folder.
_CACHE_ERRORS = (OSError, RuntimeError, NeedlotError)


def load_bundle() -> str:
    """Return Vega, Vega-Lite and Vega-Embed as one script. Build it if the cache has no intact copy."""
    with suppress(*_CACHE_ERRORS):
        checksum, _, script = cache_path().read_bytes().partition(b"\n")
        if checksum == _checksum(script):
            return script.decode()
    script = vl_convert.javascript_bundle().encode()  # type: ignore[call-arg]
    with suppress(*_CACHE_ERRORS):
        write_files({cache_path(): _checksum(script) + b"\n" + script})
    return script.decode()


def cache_path() -> Path:
    version = vl_convert.__version__  # type: ignore[attr-defined]
    return platformdirs.user_cache_path("needlot", appauthor=False) / f"vega-{version}.js"


def _checksum(script: bytes) -> bytes:
    return f"// sha256 {hashlib.sha256(script).hexdigest()}".encode()
