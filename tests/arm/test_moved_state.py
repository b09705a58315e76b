"""A state folder moves between this machine's binary and the ARM one, in both directions."""

import json
import os
import shutil
from datetime import datetime, timezone

import pytest

from harness import ROOT, Site, brake, shim, wait_for
from harness.history import stored_events

NATIVE, ARM = os.environ["TEST_NATIVE_BINARY"], os.environ["TEST_GATEWAY_BINARY"]
BEYOND_32_BITS = 5_000_000_000
AFTER_2038 = datetime(2040, 6, 1, tzinfo=timezone.utc).timestamp()


@pytest.fixture
def move(monkeypatch):
    """Has a stopped gateway, and its commands, use another binary from now on."""

    def move(gateway, binary):
        assert not gateway.running()
        monkeypatch.setenv("TEST_GATEWAY_BINARY", binary)
        gateway.argv[0] = binary

    return move


def history(gateway):
    counts = json.loads(gateway.cli("counts", "--json", "--by", "month").stdout)
    return stored_events(gateway), counts


def assert_undamaged(gateway):
    assert stored_events(gateway, "--code", "store_damaged") == []
    assert stored_events(gateway, "--code", "store_failing") == []


def release(gateway, cycles):
    wait_for(lambda: gateway.cli("release", "z", "--hold", "60s", status=None).returncode == 0)
    gateway.wait_state("z", "released", cycles=cycles)


def cycle(gateway, plant, cycles):
    release(gateway, cycles)
    gateway.cli("engage", "z")
    gateway.wait_state("z", "engaged")
    plant.wait_brake(position="closed")


def latch_a_leak(gateway, plant, cycles):
    release(gateway, cycles)
    plant.brake(leak_bar=2.0)
    gateway.wait_fault("z", "pressure_loss")
    plant.wait_brake(position="closed")
    plant.brake(leak_bar=0.0)


@pytest.mark.parametrize("there, here", [(NATIVE, ARM), (ARM, NATIVE)], ids=["to_arm", "from_arm"])
def test_counts_a_latched_fault_and_waiting_events_go_there_and_back(rig, move, there, here):
    broker, plant = rig.broker(start=False), rig.plant()
    config = plant.config(brake={"initial_cycles": BEYOND_32_BITS})
    gateway = rig.gateway(config, broker=broker, start=False)
    for turn, binary in enumerate([there, here]):
        move(gateway, binary)
        gateway.start()
        if turn:
            gateway.wait_state("z", cycles=BEYOND_32_BITS + 1, faults=["pressure_loss"])
            wait_for(lambda: gateway.cli("reset", "z", status=None).returncode == 0)
        latch_a_leak(gateway, plant, BEYOND_32_BITS + turn + 1)
        assert gateway.stop() == 0
        gateway.configure(plant.config())  # From now on, only the folder knows the count.

    written = history(gateway)
    move(gateway, there)
    assert history(gateway) == written
    broker.start()
    subscriber = rig.subscriber(broker)
    gateway.start()
    subscriber.wait_state("z", faults=["pressure_loss"])
    wait_for(lambda: subscriber.wear("z").get("cycles") == BEYOND_32_BITS + 2)
    waiting = {event["seq"] for event in written[0] if event["name"] == "z"}
    wait_for(lambda: waiting <= {event["seq"] for event in subscriber.events("z")})
    assert len(subscriber.events("z", code="pressure_loss", active=True)) >= 2
    assert_undamaged(gateway)


@pytest.mark.parametrize("maker, reader", [(NATIVE, ARM), (ARM, NATIVE)], ids=["on_arm", "of_arm"])
def test_a_backup_is_restored_on_an_empty_disk(rig, move, maker, reader):
    plant, backup = rig.plant(), rig.folder() / "backup.db"
    gateway = rig.gateway(plant.config(brake={"initial_cycles": BEYOND_32_BITS}), start=False)
    move(gateway, maker)
    gateway.start()
    cycle(gateway, plant, BEYOND_32_BITS + 1)
    assert gateway.stop() == 0
    gateway.cli("backup", backup)
    saved = history(gateway)

    shutil.rmtree(gateway.state_dir)
    gateway.configure(plant.config())
    move(gateway, reader)
    gateway.cli("restore", backup)
    assert history(gateway) == saved
    gateway.start()
    cycle(gateway, plant, BEYOND_32_BITS + 2)
    assert_undamaged(gateway)


def test_arm_converts_a_database_of_format_1(rig, move):
    plant = rig.plant({"z": brake(), "hoist": brake(slot=1)})
    gateway = rig.gateway(plant.config(), start=False)
    shutil.copy(ROOT / "daemon/src/store/tests/version_1.db", gateway.state_dir / "brakegate.db")
    move(gateway, NATIVE)
    events, counts = history(gateway)
    assert len(events) == 28

    for binary in ARM, NATIVE:
        move(gateway, binary)
        gateway.start()
        gateway.wait_state("z", cycles=4, faults=["pressure_loss"])
        gateway.wait_state("hoist", cycles=5)
        assert gateway.stop() == 0
        assert stored_events(gateway)[:28] == events
        assert history(gateway)[1] == counts
    assert_undamaged(gateway)


def test_arm_works_on_after_2038(rig):
    plant, offset = rig.plant(), rig.folder() / "offset"
    offset.symlink_to(str(round(AFTER_2038 - datetime.now().timestamp())))
    env = shim("wall_clock", offset.parent) | {"WALL_CLOCK_OFFSET": str(offset)}
    site = Site(rig, plant, plant.config(), env)
    site.cycle()
    site.finish()
    for path in site.gateway.state_dir, *site.gateway.state_dir.iterdir():
        os.utime(path, (AFTER_2038, AFTER_2038))

    site.gateway.start()
    site.cycle()
    site.gateway.wait_state("z", cycles=2)
    site.finish()
    assert {event["time"][:4] for event in stored_events(site.gateway)} == {"2040"}
    assert_undamaged(site.gateway)
