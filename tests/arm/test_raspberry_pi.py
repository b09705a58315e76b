"""What a Raspberry Pi asks of a package, and qemu-user does not."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from harness import ROOT, Site
from harness.paths import tool

PACKAGE = Path(os.environ["TEST_PACKAGE"])
IS_32_BIT = PACKAGE.stem.endswith("_armhf")
BOOKWORM_GLIBC = "2.36"
PI_5_PAGE = 16384


def output(program, *args):
    return subprocess.check_output([tool(program), *args], text=True)


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    tree = tmp_path_factory.mktemp("tree")
    output("dpkg-deb", "--raw-extract", PACKAGE, tree)
    return tree


@pytest.fixture(scope="module")
def elf(tree):
    return output("readelf", "--wide", "--segments", "--dynamic", tree / "usr/bin/brakegate")


def test_it_needs_only_libraries_that_bookworm_has(elf):
    depends = output("dpkg-deb", "--field", PACKAGE, "Depends")
    [glibc] = re.findall(r"libc6 \(>= (.+?)\), libgcc-s1,", depends)
    output("dpkg", "--compare-versions", glibc, "le", BOOKWORM_GLIBC)
    needed = set(re.findall(r"Shared library: \[(?!ld-linux)(.+?)\]", elf))
    assert needed == {"libc.so.6", "libm.so.6", "libgcc_s.so.1"}


def test_it_loads_with_the_page_size_of_a_pi_5(elf):
    alignments = [int(line.split()[-1], 16) for line in re.findall(r"^ *LOAD .*", elf, re.M)]
    assert min(alignments) >= PI_5_PAGE


def test_it_asks_for_no_memory_that_the_unit_forbids(elf):
    """`MemoryDenyWriteExecute` refuses an executable stack, and code that the loader patches."""
    assert re.search(r"GNU_STACK .* RW  ", elf)
    assert " RWE " not in elf and "TEXTREL" not in elf


def system_calls(name):
    """Those of a group of systemd's, or the one that is named."""
    if not name.startswith("@"):
        return {name}
    _, *members = map(str.strip, output("systemd-analyze", "syscall-filter", name).splitlines())
    return set().union(*(system_calls(m) for m in members if m and not m.startswith("#")))


def test_it_makes_no_system_call_that_the_unit_forbids(rig):
    plant, trace = rig.plant(transport="rtu"), rig.folder() / "trace"
    env = {"QEMU_STRACE": "1", "QEMU_LOG_FILENAME": str(trace)}
    site = Site(rig, plant, plant.config(), env)
    site.cycle()
    site.finish()

    unit = (ROOT / "systemd/brakegate.service").read_text()
    allowed, denied = re.findall(r"^SystemCallFilter=~?(.*)", unit, re.M)
    made = set(re.findall(rf"{site.gateway.pid} (\w+)\(", trace.read_text(errors="replace")))
    assert {"connect", "fsync"} <= made
    if os.geteuid() == 0:
        # Only root hands its files to the folder's owner, and the service is not root.
        made -= {"fchown", "fchown32"}
    assert made - (system_calls(allowed) - system_calls(denied)) == set()


def test_only_the_32_bit_package_looks_at_the_processor(tree):
    assert (tree / "DEBIAN/preinst").exists() == IS_32_BIT
