"""The public `Policy` class."""

from functools import cached_property
from pathlib import Path

from needlot.arrays import Floats
from needlot.errors import NeedlotError
from needlot.policy.allocator import Allocator
from needlot.policy.file import PolicyFile
from needlot.policy.terms import Functions
from needlot.shown import Summarisable, report
from needlot.tables import Data, read_table
from needlot.tables.writing import PathLike, expand_home, write_files

_MAX_BYTES = 2**24


class Policy(Summarisable):
    """The rule that gives each arrival their chance. Get one from `Design.policy`, or from `Policy.load`.

    Attributes:
        file, allocator: For needlot's own use, as are the constructor's `file` and `functions`.

    Example:
        >>> import needlot as nl
        >>> nl.Problem(nl.demo_cohort(), "risk", 0.3).solve().policy.save("policy.json")
        >>> low, high = nl.Policy.load("policy.json").probability({"risk": [0.1, 0.8]})
        >>> bool(low < high)
        True
    """

    def __init__(self, file: PolicyFile, functions: Functions | None = None) -> None:
        self.file, self.allocator = file, Allocator(file, functions)

    @classmethod
    def load(cls, path: PathLike, functions: Functions | None = None) -> "Policy":
        """Read the policy saved at `path`. `functions` maps each `Custom` limit's name to its function."""
        try:
            with expand_home(path).open("rb") as stream:
                content = stream.read(_MAX_BYTES)
        except OSError as error:
            raise NeedlotError(
                f"The policy {path} cannot be read ({error.strerror}). Check its name."
            ) from None
        return cls(PolicyFile.parse(content, str(path)), functions)

    def save(self, path: PathLike) -> None:
        """Write the policy to `path`, as JSON."""
        write_files({Path(path): self.to_json().encode()})

    def to_json(self) -> str:
        """The text that `save` writes."""
        return self.file.text()

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the policy's JSON with sorted keys and no spaces, so that layout does not count."""
        return self.file.fingerprint()

    @property
    def columns(self) -> list[str]:
        """The columns that an arrival must have."""
        return self.file.columns

    def probability(self, people: Data) -> Floats:
        """Each person's chance of an offer. `people` is a table, a path, or one person as a dict."""
        return self.allocator.chances(self.allocator.people(read_table(people, self.columns)))

    def summary(self) -> "report.Summary":
        return report.policy_summary(self)
