"""The things that a gateway may be doing when its power goes. Each phase ends with a cut."""

import json
import shutil
import signal
import sqlite3
import struct
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import ROOT, wait_for

from .disk import Call
from .machine import Machine
from .witness import Stored, insist

BACKUP = "usb/backup.db"
DATABASE = "state/brakegate.db"
# Each with its draft.
SNAPSHOT, OUTPUTS = "state/spare.json*", "state/outputs.json*"
# The gateway makes a checkpoint when its log has 4,000 pages.
NEARLY_FULL_LOG = 3980
# Writes are many and much alike, so a cut falls on each less often than on another call.
WRITE_WEIGHT = 0.15
# By format: what the released fixtures hold. In both, z has `pressure_loss` latched.
FIXTURES = {1: ({"hoist": 5, "z": 4}, 28), 2: ({"hoist": 6, "z": 3}, 24)}


class Phases:
    """A cut falls on a call of its phase, or else just after the phase's end."""

    def __init__(self, machine: Machine, cuts_late: bool = False) -> None:
        """With `cuts_late`, every phase runs to its end."""
        self.machine, self._cuts_late = machine, cuts_late
        self._backed_up = Stored()
        self._has_all_counts = True
        machine.disk.put("usb", None)

    def first_start(self) -> None:
        self._cut_a_start("first start", span=36)

    def migration(self) -> None:
        machine = self.machine
        version = machine.chance.choice([1, 1, 2])
        fixture = ROOT / f"daemon/src/store/tests/version_{version}.db"
        machine.disk.put("state", None)
        machine.disk.put(DATABASE, fixture.read_bytes())
        cycles, last_seq = FIXTURES[version]
        machine.witness.stored = Stored(dict(cycles), set(range(1, last_seq + 1)))
        machine.witness.latched = {"pressure_loss"}
        self._cut_a_start("migration", f"{DATABASE}-wal", "state", span=14)

    def recovery(self) -> None:
        """The start after a cut."""
        self._cut_a_start("recovery", span=24)

    def recovery_from_a_crash(self) -> None:
        """The gateway has read, and may publish, what the killed one had written but not synced."""
        self._work_a_while()
        self.machine.crash()
        self._cut_a_start("recovery from a crash", span=26)

    def snapshot(self) -> None:
        self._cut_a_start("snapshot", SNAPSHOT, "state", after=SNAPSHOT, span=5)

    def running(self) -> None:
        self._work_a_while()
        self.machine.cut("running")

    def checkpoint(self) -> None:
        """SQLite folds its full log into the database, and starts the log again."""
        machine, log = self.machine, self.machine.disk.root / f"{DATABASE}-wal"

        def header() -> bytes:
            with log.open("rb") as file:
                return file.read(32)

        self.running()
        machine.disk.put(f"{DATABASE}-wal", _nearly_full_log(machine.disk.root / DATABASE))
        before = header()
        self._aim(after=DATABASE, span=11)
        machine.spawn()
        machine.wait_until(machine.is_up)
        machine.run_plc()
        machine.wait_until(lambda: header() != before)
        machine.cut("checkpoint")

    def fault(self) -> None:
        machine = self.machine
        machine.start(may_unplug=True)
        machine.release("z")
        wait_for(lambda: (machine.heard("brake/z/state") or {})["state"] == "released")
        machine.witness.notice_reset()
        # Nothing else is going on, so the next commits are those of the fault.
        machine.plant.brake("z", broken_coil=True)
        self._aim(span=6)
        machine.wait_until(lambda: machine.heard("brake/z/state") and machine.witness.latched)
        machine.cut("fault")

    def reload(self) -> None:
        """It moves or removes an output that is on. The new one is switched on at once."""
        machine = self.machine
        machine.start()
        machine.work()
        machine.move_y()
        self._aim(OUTPUTS, "state", after=OUTPUTS, span=11)
        earlier = len(machine.gateway.log())
        machine.gateway.signal(signal.SIGHUP)
        machine.wait_until(lambda: "reloaded: running" in machine.gateway.log()[earlier:])
        if not machine.disk.stopped_at:
            machine.work()
        machine.cut("reload")

    def stop(self) -> None:
        machine = self.machine
        machine.start()
        machine.work()
        self._aim(after=OUTPUTS, span=20)
        machine.gateway.signal(signal.SIGTERM)
        machine.wait_until(lambda: not machine.gateway.running())
        machine.cut("stop")

    def backup(self) -> None:
        machine, path = self.machine, self.machine.disk.root / BACKUP
        machine.start(may_unplug=True)
        machine.work()
        before, stored = path.exists() and path.read_bytes(), machine.witness.copy_of_stored()
        self._aim("usb*", span=12)
        command = machine.command("backup", "--force", str(path))
        machine.wait_until(lambda: not command.running())
        is_done = not command.running()
        insist(not is_done or command.wait() == 0, f"the backup fails: {command.log()}")
        written = is_done and path.read_bytes()
        machine.cut("backup")

        after = path.exists() and path.read_bytes()
        insist(after == written if is_done else after or not before, "a backup is lost")
        if after != before:
            with closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as copy:
                verdict = copy.execute("PRAGMA integrity_check").fetchall()
            insist(after and verdict == [("ok",)], f"a backup is lost: {verdict}")
            self._backed_up = stored

    def restore(self) -> None:
        """Of an earlier backup, over a database whose log holds the latest commits."""
        machine, path = self.machine, self.machine.disk.root / BACKUP
        if not path.exists():
            machine.start()
            self._backed_up = machine.witness.copy_of_stored()
            machine.gateway.cli("backup", path)
            machine.crash()
        machine.chance.choice([self.fault, self.running])()
        self._aim(after=f"{DATABASE}.unfinished", span=27)
        command = machine.command("restore", str(path))
        machine.wait_until(lambda: not command.running())
        is_done = not command.running()
        insist(not is_done or command.wait() == 0, f"the restore fails: {command.log()}")
        self._excuse(Stored(self._backed_up.cycles, self._backed_up.seqs if is_done else set()))
        machine.may_be_damaged = not is_done
        machine.cut("restore")

    def repair(self) -> None:
        """The gateway sets its database aside and makes a new one, as it does after damage."""
        machine = self.machine
        self.running()
        machine.disk.put("state/repair.txt", b"a test says so")
        self._excuse(Stored(machine.witness.copy_of_stored().cycles))
        machine.may_be_damaged = True
        self._cut_a_start("repair", after=f"{DATABASE}.unfinished", span=30)

    def finish(self) -> None:
        """Judges the last cut, and then the whole database."""
        machine = self.machine
        machine.start()
        cycles = machine.witness.copy_of_stored().cycles
        rows = json.loads(machine.gateway.cli("counts", "--by", "month", "--json").stdout)
        for name, published in cycles.items() if self._has_all_counts else ():
            counted = sum(row["cycles"] for row in rows if row["name"] == name)
            insist(counted >= published, f"the count of {name} by month is only {counted}")
        machine.gateway.cli("backup", machine.disk.root / "usb/last.db")

    def _work_a_while(self) -> None:
        machine = self.machine
        machine.start(may_unplug=True)
        machine.work()
        target = machine.witness.copy_of_stored().cycles["hoist"] + 2
        self._aim(span=14)
        machine.wait_until(lambda: machine.witness.copy_of_stored().cycles["hoist"] >= target)

    def _excuse(self, all_but: Stored) -> None:
        """A cut while the database is being replaced may leave the history in the old file."""
        self.machine.witness.rewind(self.machine.run + 1, all_but)
        self._has_all_counts = False

    def _cut_a_start(self, phase: str, *paths: str, after: str = "*", span: float) -> None:
        self._aim(*paths, after=after, span=span)
        self.machine.spawn()
        self.machine.wait_until(self.machine.is_up)
        self.machine.cut(phase)

    def _aim(self, *paths: str, after: str = "*", span: float) -> None:
        """Has the disk stop at one of the next `span` calls on `paths`, or on any path.

        They count from the first call on `after`.
        """
        left, has_begun = self.machine.chance.uniform(0, span), False

        def is_the_call(call: Call) -> bool:
            nonlocal left, has_begun
            has_begun |= call.is_on(after)
            if has_begun and call.is_on(*paths or "*"):
                left -= WRITE_WEIGHT if call.name == "write" else 1
            return left < 0

        if not self._cuts_late:
            self.machine.disk.stop_at(is_the_call)


def _nearly_full_log(database: Path) -> bytes:
    """Its log, with commits that change nothing. A gateway would take a minute to make so many."""
    with TemporaryDirectory() as folder:
        log = Path(shutil.copy(f"{database}-wal", folder))
        with closing(sqlite3.connect(shutil.copy(database, folder), isolation_level=None)) as copy:
            copy.executescript("PRAGMA wal_autocheckpoint = 0; PRAGMA synchronous = OFF")
            copy.execute("SELECT * FROM ledger").fetchall()
            # The log's length says nothing, as it is used again. Its index has the number of pages.
            (pages,) = struct.unpack_from(
                "I", Path(folder, f"{database.name}-shm").read_bytes(), 16
            )
            for _ in range(pages, NEARLY_FULL_LOG, 2):
                copy.execute("UPDATE ledger SET json = json || ' '")
                copy.execute("UPDATE ledger SET json = rtrim(json)")
            return log.read_bytes()
