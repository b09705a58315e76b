"""Measures the bytes that the store writes to disk, and scales them to a day.

    PYTHONPATH=tests python bench/disk.py [--seconds 660] [--only idle]

It needs the tests' Python packages, a debug build, and a temporary folder on a real disk.
`TEST_GATEWAY_BINARY` names another binary.
The figure is the kernel's `write_bytes` for the store's thread: the page cache that it
dirties. The file system's journal and the flash controller add to that.
"""

import argparse
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from harness import Gateway, Rig, brake
from harness.history import stored_events

DAY = 86_400


@dataclass(frozen=True)
class Load:
    name: str
    brakes: int
    cycle_s: float | None
    commit_interval: str = "250ms"


LOADS = [
    Load("idle", 8, None),
    Load("machine", 8, 10),
    Load("machine-10s", 8, 10, "10s"),
    Load("busy", 256, 1),
    Load("busy-10s", 256, 1, "10s"),
]


def start(rig: Rig, load: Load) -> Gateway:
    modules = [f"io{number}" for number in range(load.brakes // 8)]
    brakes = {}
    for number in range(load.brakes):
        # Unequal periods, because brakes that switch together would share their commits.
        half_ms = 500 * (load.cycle_s or 1) * (0.8 + 0.4 * (number + 0.5) / load.brakes)
        brakes[f"brake-{number}"] = brake(
            slot=number % 8,
            module=modules[number // 8],
            plc={"open_ms": half_ms, "closed_ms": half_ms},
            condition={"plc_cycles": None if load.cycle_s else 0},
        )
    plant = rig.plant(
        brakes,
        modules={name: {"endpoint": name} for name in modules},
        endpoints={name: {} for name in modules},
    )
    storage = {"storage": {"commit_interval": load.commit_interval}}
    # Without keys that the first release lacks, so that it can be measured too.
    config = plant.config(storage, bus={"scan": "50ms"}, device={"startup_delay": None})
    return rig.gateway(config, broker=rig.broker())


def progress(gateway: Gateway) -> tuple[float, int, int]:
    """The time, the bytes written so far, and the last `seq`."""
    threads = Path(f"/proc/{gateway.pid}/task").iterdir()
    store = next(thread for thread in threads if (thread / "comm").read_text() == "store\n")
    counters = dict(line.split(": ") for line in (store / "io").read_text().splitlines())
    now, newest = time.monotonic(), stored_events(gateway, "--limit", "1")
    return now, int(counters["write_bytes"]), newest[0]["seq"] if newest else 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=660, help="how long to measure")
    parser.add_argument("--only", nargs="+", choices=[load.name for load in LOADS])
    args = parser.parse_args()
    loads = [load for load in LOADS if not args.only or load.name in args.only]

    with ExitStack() as stack:
        gateways = [start(stack.enter_context(Rig()), load) for load in loads]
        time.sleep(20)
        starts = [progress(gateway) for gateway in gateways]
        if not all(written for _, written, _ in starts):
            parser.error("the temporary folder is not on a disk; set TMPDIR")
        time.sleep(args.seconds)
        print("| load | brakes | commit_interval | events a second | bytes an event | MB a day |")
        print("|---|---|---|---|---|---|")
        for load, gateway, first in zip(loads, gateways, starts, strict=True):
            seconds, written, events = (
                b - a for a, b in zip(first, progress(gateway), strict=True)
            )
            each = f"{written / events:,.0f}" if events else ""
            print(
                f"| {load.name} | {load.brakes} | {load.commit_interval} | {events / seconds:.1f} "
                f"| {each} | {written / seconds * DAY / 1e6:,.0f} |"
            )


if __name__ == "__main__":
    main()
