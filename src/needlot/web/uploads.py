"""The last few cohorts that were explored, in memory alone."""

import hashlib
import re
import tempfile
import threading
from collections import OrderedDict
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from needlot.design.formulation import Formulation
from needlot.design.loading import LoadedCohort, load
from needlot.design.options import DesignOptions
from needlot.design.problem import READ_ONCE, Problem
from needlot.design.results import Frontier
from needlot.tables import File, read_table
from needlot.tables.limits import MAX_GROUPS

_KEPT = 4
_LINE_POINTS, _LINE_BINS = 16, 40
_LIKE_A_SCORE = re.compile(r"risk|score|need", re.IGNORECASE)


class Upload:
    """A table, with what has been worked out from it. Hold `turn` while using it."""

    def __init__(self, content: bytes, file: File) -> None:
        self.file, self.turn = file, threading.Lock()
        # Readers take a path. The copy is gone before the request is answered.
        with tempfile.TemporaryDirectory(prefix="needlot-") as folder:
            suffix = Path(file.path).suffix
            copy = Path(folder, "cohort" + (suffix if re.fullmatch(r"\.\w{1,10}", suffix) else ""))
            copy.write_bytes(content)
            self.table = read_table(replace(file, path=copy, name=str(file.path)), everything=True)
        self.columns = list(self.table.columns)
        self.groups = [name for name, column in self.table.columns.items() if column.n_unique() <= MAX_GROUPS]
        alike = [name for name in self.columns if _LIKE_A_SCORE.search(name)]
        self.likely_score = alike[0] if len(alike) == 1 else None
        self._loaded, self.problem = lru_cache(2)(self._load), lru_cache(2)(self._problem)
        self.line = lru_cache(8)(self._line)

    def _load(self, options: DesignOptions) -> LoadedCohort:
        fresh = replace(self.table, notes=list(self.table.notes), doubts=list(self.table.doubts))
        return replace(load(fresh, options), file=self.file)

    def _cohort(self, options: DesignOptions) -> LoadedCohort:
        read = (*READ_ONCE, "group")
        return self._loaded(DesignOptions.of(budget=0.5, **{name: getattr(options, name) for name in read}))

    def _problem(self, options: DesignOptions) -> Problem:
        return Problem.of(self._cohort(options), options)

    def _line(self, options: DesignOptions) -> Frontier:
        """The frontier from a coarser stand-in, quick enough to follow a slider. It is only ever drawn."""
        return Frontier.of(
            Formulation(self._cohort(options), options, _LINE_BINS), _LINE_POINTS, crowding=1.7
        )


class Uploads:
    """A cohort's handle is the hash of its content, so only someone who has the file can name it."""

    def __init__(self) -> None:
        self._kept: OrderedDict[tuple[str, File], Upload] = OrderedDict()
        self._turn = threading.Lock()

    def find(self, handle: str, file: File) -> Upload | None:
        with self._turn:
            if found := self._kept.get((handle, file)):
                self._kept.move_to_end((handle, file))
            return found

    def add(self, content: bytes, file: File) -> tuple[str, Upload]:
        handle = hashlib.sha256(content).hexdigest()
        upload = self.find(handle, file) or Upload(content, file)
        with self._turn:
            self._kept[handle, file] = upload
            while len(self._kept) > _KEPT:
                self._kept.popitem(last=False)
        return handle, upload
