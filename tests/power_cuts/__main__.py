"""Cuts the power of the real gateway many times, and says where the cuts fell.

    PYTHONPATH=tests target/venv/bin/python -m power_cuts [--cuts 1000] [--seed 0]

Each seed is a new machine with ten or more cuts. It chooses the phases, the calls and what the disk
loses, but not how the gateway's threads take turns, so a failure may need a few runs to come back.
"""

import argparse
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from random import Random

from harness import Rig, shim

from .machine import Machine
from .phases import Phases

CUTS_A_SEED = 10
LATER_PHASES = {
    Phases.running: 6,
    Phases.fault: 14,
    Phases.reload: 14,
    Phases.recovery: 14,
    Phases.backup: 10,
    Phases.restore: 9,
    Phases.repair: 6,
    Phases.stop: 6,
    Phases.snapshot: 6,
    Phases.recovery_from_a_crash: 6,
    Phases.checkpoint: 5,
}


def run(seed: int) -> Counter[str]:
    chance = Random(seed)
    with Rig() as rig:
        machine = Machine(rig, shim("disk_calls", rig.folder()), chance)
        phases = Phases(machine)
        try:
            chance.choice([phases.first_start, phases.migration])()
            while len(machine.cuts) < CUTS_A_SEED:
                chance.choices(list(LATER_PHASES), list(LATER_PHASES.values()))[0](phases)
            phases.finish()
            print(f"seed {seed} passes", flush=True)
        except AssertionError:
            failure = traceback.format_exc(), machine.gateway.log()[-2000:]
            print(f"seed {seed} fails after", *machine.cuts, *failure, sep="\n", flush=True)
            machine.tally["FAILED seeds"] += 1
        return machine.tally + Counter({"cuts": len(machine.cuts)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cuts", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + max(1, args.cuts // CUTS_A_SEED))
    with ProcessPoolExecutor(args.workers) as pool:
        tally = sum(pool.map(run, seeds), Counter[str]())
    for what, count in sorted(tally.items()):
        print(f"{count:6} {what}")
    sys.exit(tally["FAILED seeds"] > 0)


if __name__ == "__main__":
    main()
