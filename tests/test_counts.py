"""`counts`: cycles by local hour, shift, day and month, and those of a version 1 database."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime

import pytest

from harness import ROOT, brake, wait_for

PLC = {"open_ms": 300, "closed_ms": 300}
RELEASE = {"kind": "switch", "direction": "release", "duration_ms": 7, "min_ms": 6, "max_ms": 8}
ENGAGE = RELEASE | {"direction": "engage"}
BERLIN = "CET-1CEST,M3.5.0,M10.5.0/3"


def counts(gateway, *args):
    return json.loads(gateway.cli("counts", "--json", *args).stdout)


def total(gateway, name):
    return sum(row["cycles"] for row in counts(gateway, name, "--by", "month"))


def put_version_1(gateway, events):
    """The released fixture, in which `hoist` has made 5 cycles, with further events of `hoist`."""
    shutil.rmtree(gateway.state_dir)
    gateway.state_dir.mkdir()
    path = gateway.state_dir / "brakegate.db"
    shutil.copy(ROOT / "daemon/src/store/tests/version_1.db", path)
    rows = (
        (detail["kind"], int(second) * 10**9, json.dumps(detail, separators=(",", ":")))
        for second, detail in events
    )
    with closing(sqlite3.connect(path)) as database, database:
        database.executemany("INSERT INTO events VALUES (NULL, 1, ?, ?, 0, ?)", rows)


def version(gateway):
    with closing(sqlite3.connect(f"file:{gateway.state_dir}/brakegate.db?mode=ro", uri=True)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def test_only_real_cycles_count_and_they_outlast_the_events_and_a_rename(rig):
    def plant_with(name, **keys):
        plant = rig.plant({name: brake(plc=PLC, condition={"plc_cycles": 0})})
        return plant, plant.config(brake=keys)

    plant, config = plant_with("z", initial_cycles=5000)
    gateway = rig.gateway(config)
    gateway.wait_state("z", "engaged", cycles=5000)
    assert "No cycles were counted" in gateway.cli("counts").stdout
    plant.brake("z", plc_hold=True)
    gateway.wait_state("z", "released", cycles=5001)
    gateway.cli("service", "z", "new-brake")
    assert total(gateway, "z") == 1
    gateway.kill()
    with closing(sqlite3.connect(gateway.state_dir / "brakegate.db")) as database, database:
        database.execute("DELETE FROM events WHERE kind = 'switch'")

    plant, config = plant_with("lift", initial_cycles=6000, renamed_from="z")
    gateway.configure(config)
    gateway.start()
    gateway.wait_state("lift", "engaged", total_cycles=6001)
    plant.brake("lift", plc_hold=True)
    gateway.wait_state("lift", total_cycles=6002)
    assert gateway.cli("counts").stdout.splitlines()[-2].split() == ["lift", "total", "2"]
    for by, bars in [("hour", 24), ("day", 31), ("month", 12)]:
        answer = json.loads(gateway.get(f"/api/brakes/lift/counts?by={by}")[1])
        assert (len(answer), sum(bar["cycles"] for bar in answer)) == (bars, 2)
    assert gateway.get("/api/brakes/lift/counts?by=week")[0] == 400


def test_periods_follow_the_local_clock_through_the_end_of_summer_time(rig):
    gateway = rig.gateway("", env={"TZ": BERLIN}, start=False)
    events = [
        ("24T21:59:59", RELEASE),
        ("24T22:00:00", RELEASE),
        ("25T00:30:00", {"kind": "recovered", "cycles": 10}),
        ("25T01:30:00", RELEASE),
        ("25T01:30:01", ENGAGE),
        ("25T04:44:59", RELEASE),
        ("25T04:45:00", RELEASE),
        ("25T22:59:59", RELEASE),
    ]
    utc = "2026-10-{}+00:00".format
    put_version_1(gateway, [(datetime.fromisoformat(utc(at)).timestamp(), it) for at, it in events])

    def shown(*args):
        return [(row["period"], row["cycles"]) for row in counts(gateway, "hoist", *args)]

    assert shown("--until", "2026-10-26") == [
        ("2026-10-24", 1),
        ("2026-10-25", 15),
        ("2026-10-26", 0),
    ]
    assert shown("--by", "hour", "--since", "2026-10-25 02:40", "--until", "2026-10-25 04:00") == [
        ("2026-10-25 02:00 CEST", 10),
        ("2026-10-25 02:00 CET", 1),
        ("2026-10-25 03:00 CET", 0),
    ]
    assert shown("--by", "shift", "--shifts", "05:45,17:45", "--until", "2026-10-25 12:00") == [
        ("2026-10-24 17:45 to 05:45", 14),
        ("2026-10-25 05:45 to 17:45", 1),
    ]
    text = gateway.cli("counts", "--by", "month", "--until", "2026-10-31", "--csv").stdout
    october = ["2026-10", "2026-10-01T00:00:00+02:00", "2026-11-01T00:00:00+01:00"]
    assert list(csv.reader(text.splitlines())) == [
        ["\ufeffperiod", "start", "end", "name", "cycles"],
        [*october, "hoist", "16"],
        [*october, "z", "0"],
    ]
    gateway.env = {"TZ": "IST-5:30"}
    assert shown("--by", "hour", "--until", "2026-10-25 04:00") == [("2026-10-25 03:00 IST", 2)]
    assert version(gateway) == 1


@pytest.mark.parametrize(
    ("args", "complaint"),
    [
        (["hoisd"], "hoist"),
        (["--shifts", "06:10"], "quarter hour"),
        (["--since", "soon"], "is not a time"),
        (["--csv", "--json"], "either"),
    ],
)
def test_a_mistake_is_named(rig, args, complaint):
    gateway = rig.gateway("", start=False)
    put_version_1(gateway, [])
    assert complaint in gateway.cli("counts", *args, status=2).stderr


def test_a_kill_halfway_through_the_migration_harms_nothing(rig):
    gateway = rig.gateway(rig.plant().config(), start=False)
    log = gateway.state_dir / "brakegate.db-wal"
    # So many quarter hours that their counts reach the log long before they are committed.
    many = 45_000

    def is_killed_halfway():
        put_version_1(gateway, [(1_600_000_000 + 900 * n, RELEASE) for n in range(many)])
        gateway.spawn()
        wait_for(lambda: log.exists() and log.stat().st_size > 10_000)
        gateway.kill()
        return version(gateway) == 1

    wait_for(is_killed_halfway)
    assert total(gateway, "hoist") == many + 5
    gateway.start()
    wait_for(lambda: version(gateway) == 3)
    assert (total(gateway, "hoist"), total(gateway, "z")) == (many + 5, 4)
    gateway.wait_state("z", cycles=4)
    assert not list(gateway.state_dir.glob("damaged*"))
