"""A few power cuts in each phase, and proof that the checks notice a missing sync.

tests/power_cuts/__main__.py makes a thousand.
"""

from random import Random

import pytest

from harness import shim
from power_cuts.files import SECTOR, Fate, File, Folder
from power_cuts.machine import Machine
from power_cuts.phases import Phases
from power_cuts.witness import Broken, Stored

LOG, SNAPSHOT = "state/brakegate.db-wal", "state/spare.json*"


@pytest.fixture(scope="module")
def disk_calls(tmp_path_factory):
    return shim("disk_calls", tmp_path_factory.mktemp("shim"))


def go_through(phases, names):
    for name in names.split():
        getattr(phases, name)()
    phases.finish()


@pytest.mark.parametrize(
    ("seed", "names"),
    [
        (1, "first_start running recovery fault snapshot reload recovery_from_a_crash stop"),
        (2, "migration recovery backup checkpoint restore recovery repair"),
    ],
)
def test_cuts_at_seeded_calls_break_no_promise(rig, disk_calls, seed, names):
    go_through(Phases(Machine(rig, disk_calls, Random(seed))), names)


def test_a_cut_that_loses_all_that_is_not_synced_breaks_no_promise(rig, disk_calls):
    machine = Machine(rig, disk_calls, Random(0), [Fate.LOST])
    go_through(Phases(machine, cuts_late=True), "first_start running fault backup")


@pytest.mark.parametrize(
    ("ignored_syncs", "names", "complaint"),
    [
        ([LOG, SNAPSHOT], "running", "the count of .* went back"),
        (["state/outputs.json*"], "running", "an output is forgotten"),
        (["state"], "running", "went back|bdSeq"),
        (["."], "running", "went back|bdSeq"),
        (["state/bdseq.txt"], "first_start", "bdSeq went from 0 to 0"),
        (["usb"], "backup", "a backup is lost"),
    ],
)
def test_the_same_cut_fails_when_a_sync_is_left_out(
    rig, disk_calls, ignored_syncs, names, complaint
):
    machine = Machine(rig, disk_calls, Random(0), [Fate.LOST], ignored_syncs)
    # An output that is forgotten stays on however long the check waits.
    machine.patience = 1 if "output" in complaint else machine.patience
    with pytest.raises(Broken, match=complaint):
        go_through(Phases(machine, cuts_late=True), names)


def test_without_the_sync_of_the_log_a_latched_fault_is_missed(rig, disk_calls):
    machine = Machine(rig, disk_calls, Random(0), [Fate.LOST], [LOG, SNAPSHOT])
    Phases(machine, cuts_late=True).fault()
    # Or the count of that release would be missed first.
    machine.witness.rewind(machine.run + 1, Stored())
    with pytest.raises(Broken, match="a fault is forgotten"):
        machine.start()


def test_a_write_that_gets_past_the_shim_is_noticed(rig, disk_calls):
    machine = Machine(rig, disk_calls, Random(0))
    machine.disk.put("file", b"old")
    (machine.disk.root / "file").write_bytes(b"new")
    with pytest.raises(AssertionError, match="the shim has missed a write"):
        machine.crash()


def test_a_cut_tears_what_is_not_synced_and_nothing_else():
    file, folder = File(), Folder()
    folder.change({"old": file})
    file.change(0, b"a" * 3 * SECTOR)
    file.sync()
    folder.sync()
    file.change(SECTOR, b"b" * 2 * SECTOR)
    folder.change({"old": None, "new": file})
    cuts = [folder.after_cut(Random(seed), list(Fate)).entries for seed in range(300)]
    assert {tuple(entries) for entries in cuts} == {("old",), ("new",)}
    sectors = {bytes(left.content[::SECTOR]) for entries in cuts for left in entries.values()}
    assert sectors == {b"aaa", b"aab", b"aba", b"abb"}
