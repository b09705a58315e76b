"""The Debian package, made from the binary under test and installed on a throw-away machine."""

import gzip
import json
import os
import subprocess
from pathlib import Path

import pytest

from harness import ROOT, Plant, Rig, gateway_binary, stays, wait_for
from harness.machine import CONFIG, Machine, Service
from harness.paths import tool


@pytest.fixture(scope="session")
def package(tmp_path_factory: pytest.TempPathFactory) -> Path:
    if ready_made := os.environ.get("TEST_PACKAGE"):
        return Path(ready_made)
    out = tmp_path_factory.mktemp("package")
    build = [ROOT / "systemd/build-deb", "--binary", gateway_binary(), "--out", out]
    subprocess.run(build, check=True, env=os.environ | {"DPKG_DEB_COMPRESSOR_LEVEL": "0"})
    [package] = out.iterdir()
    return package


def install(machine: Machine, package: Path) -> None:
    machine.run("dpkg", "--install", machine.share(package))


@pytest.fixture
def machine(rig: Rig, package: Path) -> Machine:
    machine = Machine(rig)
    # Rebuilding the index of all manual pages is slow, and not under test.
    machine.run("rm", "-f", "/var/lib/man-db/auto-update")
    machine.run("dpkg", "--purge", "brakegate")  # In case the host has it.
    install(machine, package)
    return machine


@pytest.fixture
def service(machine: Machine) -> Service:
    return Service(machine)


@pytest.fixture
def plant(machine: Machine, service: Service) -> Plant:
    """With the service enabled and running, and the brake released in its first cycle."""
    plant = machine.plant()
    service.configure(plant.config())
    assert service.systemctl("enable", "--now") == 0
    service.release(plant)
    service.wait_brake(cycles=1)
    return plant


@pytest.mark.parametrize(
    "args, mend",
    [(["--arch", "armv6"], "arm64 or armhf"), (["--all", "--binary", "/bin/true"], "leave out")],
)
def test_a_wrong_choice_of_packages_is_named_before_anything_is_built(tmp_path, args, mend):
    build = [ROOT / "systemd/build-deb", *args, "--out", tmp_path / "out"]
    result = subprocess.run(build, capture_output=True, text=True)
    assert result.returncode == 1 and mend in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("processor", ["armv6l", "armv7l", "armv8l", "aarch64"])
def test_the_package_for_armv7_refuses_only_older_processors(tmp_path, processor):
    (tmp_path / "uname").write_text(f"#!/bin/sh\necho {processor}\n")
    (tmp_path / "uname").chmod(0o755)
    preinst = [ROOT / "systemd/debian/preinst.armv7", "install"]
    result = subprocess.run(preinst, env={"PATH": tmp_path}, capture_output=True, text=True)
    is_refused = processor == "armv6l"
    assert (result.returncode != 0, "Pi 1, Zero" in result.stderr) == (is_refused, is_refused)


def test_lintian_has_nothing_to_say(package):
    check = [tool("lintian"), "--allow-root", "--fail-on", "error,warning", package]
    result = subprocess.run(check, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, ""), result.stderr


def test_it_has_the_dashboards_schemas_examples_manual_and_licences(package, tmp_path):
    subprocess.run(["dpkg-deb", "--extract", package, tmp_path], check=True)
    share = tmp_path / "usr/share"
    for source, folder in {
        "grafana": "brakegate/grafana",
        "protocol/schemas": "brakegate/schemas",
        "config/examples": "brakegate/examples",
        "docs": "doc/brakegate/docs",
    }.items():
        subprocess.run(["diff", "-r", ROOT / source, share / folder], check=True)
    assert "safe-off" in (share / "bash-completion/completions/brakegate").read_text()
    assert b".TH BRAKEGATE 1" in gzip.decompress((share / "man/man1/brakegate.1.gz").read_bytes())
    licences = gzip.decompress((share / "doc/brakegate/third-party-licenses.gz").read_bytes())
    assert b"==== tokio-modbus v" in licences and b"Permission is hereby granted" in licences
    assert b"==== proptest" not in licences


def test_a_fresh_install_starts_nothing_and_has_an_example_ready_to_edit(machine, service, package):
    assert machine.run("stat", "-c", "%U:%G %a", CONFIG) == "root:brakegate 640\n"
    machine.run("runuser", "-u", "brakegate", "brakegate", "check")
    install(machine, package)
    assert (service.show("ActiveState"), service.show("UnitFileState")) == ("inactive", "disabled")


def test_an_upgrade_restarts_the_service_and_keeps_the_file_and_the_counters(
    machine, service, plant, package
):
    config, pid = machine.run("cat", CONFIG), service.show("MainPID")
    install(machine, package)
    assert service.show("MainPID") not in (pid, "0")
    assert machine.run("cat", CONFIG) == config
    assert service.show("UnitFileState") == "enabled"
    service.wait_brake(state="engaged", cycles=1)
    stays(lambda: not plant.brake()["actuator"])


@pytest.mark.parametrize("how", ["--remove", "--purge"])
def test_removal_engages_the_brakes_and_keeps_the_counters(machine, service, plant, package, how):
    machine.run("dpkg", how, "brakegate")
    assert plant.brake()["position"] == "closed"
    assert not machine.get("/healthz") and not machine.exists("/usr/bin/brakegate")
    for path in CONFIG, "/etc/systemd/system/multi-user.target.wants/brakegate.service":
        assert machine.exists(path) == (how == "--remove"), path

    install(machine, package)
    service.start(plant.config())
    service.wait_brake(state="engaged", cycles=1)


def test_root_and_the_group_brakegate_can_command_it_and_others_cannot(machine, plant):
    nobody = ["setpriv", "--reuid=nobody", "--regid=nogroup"]
    refused = machine.attempt(*nobody, "--clear-groups", "brakegate", "engage", "z")
    assert refused.returncode != 0 and "sudo" in refused.stderr
    assert plant.brake()["actuator"]
    machine.run(*nobody, "--groups=brakegate", "brakegate", "engage", "z")
    plant.wait_brake(position="closed")
    assert "engage" in machine.run(*nobody, "--groups=brakegate", "brakegate", "events")
    machine.run("brakegate", "backup", "/root/backup.db")


def test_any_user_can_run_the_demo_without_the_checkout(machine):
    machine.spawn("runuser", "-u", "nobody", "--", "env", "-u", "HOME", "brakegate", "demo")

    def cycles() -> int:
        return sum(brake["cycles"] or 0 for brake in json.loads(machine.get("/api/brakes") or "[]"))

    before = wait_for(cycles)
    wait_for(lambda: cycles() > before)
    assert not machine.exists("/var/lib/brakegate")
