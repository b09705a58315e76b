"""Files and folders with a write cache, and what a power cut may leave of them.

Only a sync makes anything sure. That of a file covers its bytes and its length, but not its name;
that of a folder covers the names in it. A sector and a rename are never torn.
"""

from collections.abc import Sequence
from enum import Enum
from random import Random

SECTOR = 512


class Fate(Enum):
    """What becomes of the unsynced changes to one file or folder."""

    LOST = "all are lost"
    KEPT = "all are kept"
    CUT_SHORT = "those up to some moment are kept"
    TORN = "each sector or name is left as it was at a moment of its own"


class File:
    def __init__(self, content: bytes = b"") -> None:
        self.content = bytearray(content)
        self._synced = bytearray(content)
        # Each is an offset, and the data to put there, or None to end the file there.
        self._unsynced: list[tuple[int, bytes | None]] = []

    def change(self, offset: int, data: bytes | None) -> None:
        self._unsynced.append((offset, data))
        _apply(self.content, offset, data)

    def sync(self) -> None:
        self._synced, self._unsynced = _replay(self._synced, self._unsynced), []

    def after_cut(self, chance: Random, fates: Sequence[Fate]) -> "File":
        fate, count = chance.choice(fates), len(self._unsynced)
        middle = chance.randint(0, count)
        moments = {Fate.LOST: [0], Fate.KEPT: [count], Fate.CUT_SHORT: [middle]}
        versions = [
            _replay(self._synced.copy(), self._unsynced[:moment])
            for moment in moments.get(fate, [0, middle, count])
        ]
        length = len(chance.choice(versions))
        sectors = (
            chance.choice(versions)[start : start + SECTOR].ljust(SECTOR, b"\0")
            for start in range(0, length, SECTOR)
        )
        return File(b"".join(sectors)[:length])


class Folder:
    def __init__(self, entries: "Entries | None" = None) -> None:
        self.entries = dict(entries or {})
        self._synced = dict(self.entries)
        self._unsynced: list[Change] = []

    def change(self, names: "Change") -> None:
        """A name that is given `None` goes. All the names change together or not at all."""
        self._unsynced.append(names)
        self.entries = _rename(self.entries, [names])

    def sync(self) -> None:
        self._synced, self._unsynced = dict(self.entries), []

    def after_cut(self, chance: Random, fates: Sequence[Fate]) -> "Folder":
        kept = {
            Fate.LOST: [],
            Fate.KEPT: self._unsynced,
            Fate.CUT_SHORT: self._unsynced[: chance.randint(0, len(self._unsynced))],
            Fate.TORN: [names for names in self._unsynced if chance.random() < 0.5],
        }[chance.choice(fates)]
        entries = sorted(_rename(self._synced, kept).items())
        return Folder({name: entry.after_cut(chance, fates) for name, entry in entries})


Entries = dict[str, File | Folder]
Change = dict[str, File | Folder | None]


def _apply(content: bytearray, offset: int, data: bytes | None) -> None:
    content.extend(bytes(max(0, offset - len(content))))
    if data is None:
        del content[offset:]
    else:
        content[offset : offset + len(data)] = data


def _replay(content: bytearray, changes: Sequence[tuple[int, bytes | None]]) -> bytearray:
    for offset, data in changes:
        _apply(content, offset, data)
    return content


def _rename(entries: Entries, changes: Sequence[Change]) -> Entries:
    merged: Change = dict(entries)
    for names in changes:
        merged |= names
    return {name: entry for name, entry in merged.items() if entry}
