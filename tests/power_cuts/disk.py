"""A disk whose power can be cut at any call: the other end of tests/shims/disk_calls.c."""

import os
import shutil
import socket
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path, PurePath
from random import Random

from .files import Fate, File, Folder


@dataclass(frozen=True)
class Call:
    name: str
    # From the disk's root, which is `.`.
    path: PurePath
    # An offset, a length, or whether `create` truncates.
    number: int
    # What is written, or the new path of a `rename`.
    data: bytes

    def is_on(self, *patterns: str) -> bool:
        return any(fnmatch(str(self.path), pattern) for pattern in patterns)


class Disk:
    """It follows what the processes with `env` do below `root`, one call at a time."""

    def __init__(self, folder: Path, shim: Mapping[str, str], ignored_syncs: Sequence[str]) -> None:
        """`ignored_syncs` are patterns of the paths whose syncs do nothing."""
        self.root = folder.resolve() / "disk"
        self.env = {**shim, "DISK_ROOT": str(self.root), "DISK_SOCKET": str(folder / "socket")}
        # The call before which the disk has stopped. It and all later ones wait for ever.
        self.stopped_at: Call | None = None
        self._stops_at: Callable[[Call], bool] = lambda _: False
        self._ignored_syncs = ignored_syncs
        self._top = Folder()
        self._waiting: list[socket.socket] = []
        self._turn = threading.Lock()
        self._listener = socket.create_server(self.env["DISK_SOCKET"], family=socket.AF_UNIX)
        self.root.mkdir()
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        for connection in (self._listener, *self._waiting):
            connection.close()

    def put(self, path: str, content: bytes | None) -> None:
        """Adds a file, or without content a folder, and syncs it. No process may be running."""
        entry = Folder() if content is None else File(content)
        folder = self._folder(PurePath(path).parent)
        folder.change({PurePath(path).name: entry})
        folder.sync()
        _write_out(self.root / path, entry)

    def stop_at(self, is_the_call: Callable[[Call], bool]) -> None:
        with self._turn:
            self._stops_at = is_the_call

    def stop(self) -> None:
        """Lets the call in progress end, and no other begin."""
        self.stop_at(lambda _: True)

    def resume(self) -> None:
        """After the processes were killed. What they have not synced stays in the cache."""
        # Calls are taken in order, so once this one is closed, none of theirs is left to come.
        with socket.socket(socket.AF_UNIX) as last:
            last.connect(self.env["DISK_SOCKET"])
            last.shutdown(socket.SHUT_WR)
            last.recv(1)
        while self._waiting:
            self._waiting.pop().close()
        self.stopped_at, self._stops_at = None, lambda _: False
        _compare(self.root, self._top)

    def lose_power(self, chance: Random, fates: Sequence[Fate]) -> None:
        """After `resume`: puts what a cut may leave in the place of the real files."""
        sockets = {path: path.stat().st_mode for path in self.root.rglob("*") if path.is_socket()}
        self._top = self._top.after_cut(chance, fates)
        shutil.rmtree(self.root)
        _write_out(self.root, self._top)
        for path, mode in sockets.items():
            if path.parent.exists():
                os.mknod(path, mode)

    def _serve(self) -> None:
        while True:
            try:
                connection, _ = self._listener.accept()
            except OSError:
                return
            with self._turn, suppress(ConnectionError):
                self._answer(connection)

    def _answer(self, connection: socket.socket) -> None:
        with connection.makefile("rb") as stream:
            if line := stream.readline().decode():
                name, path, number, length = line.split("\t")
                call = Call(name, PurePath(f".{path}"), int(number), stream.read(int(length)))
                if self.stopped_at or self._stops_at(call):
                    self.stopped_at = self.stopped_at or call
                    self._waiting.append(connection)
                    return
                connection.sendall(b"y")
                if stream.read(1):
                    self._follow(call)
        connection.close()

    def _follow(self, call: Call) -> None:
        folder, name = self._folder(call.path.parent), call.path.name
        entry = folder.entries.get(name) if name else folder
        match call.name, entry:
            case "mkdir", None:
                folder.change({name: Folder()})
            case "create", None:
                folder.change({name: File()})
            case "create", File() as file if call.number:
                file.change(0, None)
            case "write", File() as file:
                file.change(call.number, call.data)
            case "truncate", File() as file:
                file.change(call.number, None)
            case "unlink", _:
                folder.change({name: None})
            case "rename", _:
                folder.change({name: None, PurePath(call.data.decode()).name: entry})
            case "sync", (File() | Folder()) as synced if not call.is_on(*self._ignored_syncs):
                synced.sync()

    def _folder(self, path: PurePath) -> Folder:
        folder = self._top
        for name in path.parts:
            entry = folder.entries[name]
            assert isinstance(entry, Folder), path
            folder = entry
        return folder


def _compare(path: Path, entry: File | Folder) -> None:
    """Fails if a change has got past the shim, as a raw system call would."""
    if isinstance(entry, Folder):
        names = {child.name for child in path.iterdir() if not child.is_socket()}
        assert names == set(entry.entries), f"the shim has missed a change of {path}: {names}"
        for name, child in entry.entries.items():
            _compare(path / name, child)
    elif path.name.endswith("-shm"):
        # SQLite writes this one through mmap, and never syncs it.
        entry.change(0, path.read_bytes())
    else:
        assert path.read_bytes() == entry.content, f"the shim has missed a write to {path}"


def _write_out(path: Path, entry: File | Folder) -> None:
    if isinstance(entry, File):
        path.write_bytes(entry.content)
    else:
        path.mkdir()
        for name, child in entry.entries.items():
            _write_out(path / name, child)
