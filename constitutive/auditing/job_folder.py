"""The folder in which a routine runs: a copy of the job's, so that it finds its tables and harms none of them."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

from constitutive.auditing.source import in_any_case

MOST_FILES, MOST_BYTES = 500, 50_000_000  # copied beforehand, the smallest first. Others are copied when missed.


class JobFolder:
    def __init__(self, origin: Path, scratch: Path) -> None:
        """`origin` is the deck, or else the routine."""
        self.name, self._origin, self._scratch = origin.stem, origin.parent, scratch.resolve()
        self.folder = self._scratch / "job"
        self.folder.mkdir()
        self._copies: set[Path] = set()
        room = MOST_BYTES
        with suppress(OSError):
            sizes = sorted((path.stat().st_size, path) for path in self._origin.iterdir() if path.is_file())
            for size, path in sizes[:MOST_FILES]:
                if (room := room - size) >= 0:
                    self._copy(path, self.folder / path.name)

    def _copy(self, path: Path, copy: Path) -> bool:
        with suppress(OSError):
            copy.parent.mkdir(parents=True, exist_ok=True)
            self._copies.add(shutil.copyfile(path, copy))
            return True
        return False

    def supply(self, complaint: str) -> bool:
        """Whether a file that the routine could not open is there now. Its path may be one for Windows."""
        if not (found := re.search(r"Cannot open file '(.+?)': No such", complaint)):
            return False
        copy = (self.folder / found[1]).resolve()
        if copy in self._copies or not copy.is_relative_to(self._scratch):
            return False
        name = found[1].removeprefix(str(self.folder)).lstrip("/\\")
        path = in_any_case(self._origin, name) or in_any_case(self._origin, re.split(r"[/\\]", name)[-1])
        return path is not None and self._copy(path, copy)

    def clear(self) -> None:
        """Removes what an earlier process wrote, which OPEN with STATUS='NEW' would trip over."""
        for path in set(self.folder.iterdir()) - self._copies:
            if not path.name.startswith("audit-host"):
                with suppress(OSError):
                    path.unlink()
