"""A gateway on a disk that can lose power, the plant around it, and the checks after a start.

The modules have a supply of their own and no watchdog, so an output stays on through a cut.
"""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from random import Random

from harness import DEADLINE, Process, Rig, brake, gateway_binary, to_toml, wait_for
from harness.history import stored_events
from harness.wiring import Json, gateway_tables

from .disk import Disk
from .files import Fate
from .witness import Broken, Witness, insist

QUICK: Json = {"kind": "electromagnetic", "release_ms": 15, "engage_ms": 10, "bounce_ms": 0}
# The brakes that a PLC cycles, for their counts. The brake z has the faults.
CYCLING = ("hoist", "slide", "table")
# The gateway's brake y is wired to one of these, or to none. The first shares the others' module.
PLACES = {"y1": "io1", "y2": "io2", "y3": "io3"}


class Machine:
    def __init__(
        self,
        rig: Rig,
        shim: Mapping[str, str],
        chance: Random,
        fates: Sequence[Fate] = tuple(Fate),
        ignored_syncs: Sequence[str] = (),
    ) -> None:
        self.chance, self._rig, self._fates = chance, rig, fates
        self.disk = rig.enter_context(closing(Disk(rig.folder(), shim, ignored_syncs)))
        brakes = {"z": brake(slot=3, **QUICK)}
        for slot, name in enumerate(CYCLING):
            plc = {"open_ms": 35 + 7 * slot, "closed_ms": 35}
            brakes[name] = brake(slot=slot, plc=plc, condition={"plc_cycles": 0}, **QUICK)
        brakes |= {name: brake(slot=4, module=at, **QUICK) for name, at in PLACES.items()}
        modules = {name: {"endpoint": name} for name in PLACES.values()}
        self.plant = rig.plant(brakes, modules=modules, endpoints={name: {} for name in modules})
        broker = rig.broker()
        self.subscriber = rig.subscriber(broker)
        self.witness = Witness(self.subscriber)
        self.gateway = rig.gateway("", broker=broker, env=self.disk.env, start=False)
        self.gateway.state_dir = self.disk.root / "state"

        self.run = 0
        self.place: str | None = None
        # A place whose module does not answer.
        self.away: str | None = None
        self.may_be_damaged = False
        # How long a start may take to switch off what was left on.
        self.patience = DEADLINE
        self.cuts: list[str] = []
        self.tally: Counter[str] = Counter()
        self._commands: list[Process] = []

    def move_y(self, may_remove: bool = True) -> None:
        """Writes a configuration in which y is not where it was."""
        places = [*PLACES, None] if may_remove else list(PLACES)
        self.place = self.chance.choice([it for it in places if it not in (self.place, self.away)])
        tables = gateway_tables(self.plant.description, self.plant.urls)
        for place, module in PLACES.items():
            y = {f"brake.y{end}": tables.pop(f"brake.{place}{end}") for end in ("", ".signals")}
            if place == self.place:
                tables |= y
            elif module != "io1":
                del tables[f"bus.{module}"], tables[f"device.{module}"]
        tables["storage"] = {"commit_interval": "10ms"}
        name = f'"run{self.run}"'
        mqtt = f"commands = true\nprefix = {name}\nsparkplug.group = {name}"
        self.gateway.configure(to_toml(tables), mqtt=mqtt)

    def spawn(self) -> None:
        self.run += 1
        self.subscriber.prefix = f"run{self.run}/gw"
        self.move_y(may_remove=self.chance.random() < 0.5)
        self.gateway.spawn()

    def command(self, *args: str) -> Process:
        """Starts a command that the next cut ends too."""
        config = "--config", self.gateway.config_path
        self._commands.append(
            self._rig.process(gateway_binary(), *args, *config, env=self.disk.env)
        )
        return self._commands[-1]

    def heard(self, topic: str) -> Json | None:
        """The last payload in this run."""
        self.witness.listen()
        return self.witness.latest.get(self.run, {}).get(topic)

    def is_up(self) -> bool:
        insist(self.gateway.running(), f"it does not start:\n{self.gateway.log()[-2000:]}")
        wear = [f"brake/{name}/wear" for name in (*CYCLING, "z", *["y"] * bool(self.place))]
        topics = "NBIRTH", "problems", "brake/z/state", *wear
        return all(self.heard(topic) is not None for topic in topics)

    def start(self, may_unplug: bool = False) -> None:
        """Starts the gateway, and judges what it remembers. Until then no brake moves."""
        self.plug_in()
        if may_unplug and self.place in ("y2", "y3") and self.chance.random() < 0.5:
            self.away = self.place
            self.plant.module(PLACES[self.away], dead=True)
        self.spawn()
        wait_for(self.is_up, "the gateway's first messages")
        self._check_faults()
        self._check_outputs()
        self._check_damage()
        expected = self.witness.copy_of_stored().seqs
        self.witness.check_history(expected, stored_events(self.gateway))

    def plug_in(self) -> None:
        if self.away:
            self.plant.module(PLACES[self.away], dead=False)
            self.away = None

    def run_plc(self) -> None:
        for name in CYCLING:
            self.plant.brake(name, plc_cycles=None)

    def work(self) -> None:
        """Has the counts rise, and an output of y come on."""
        self.run_plc()
        if self.place:
            self.release("y")
            self.plant.wait_brake(self.place, actuator=True)

    def release(self, name: str) -> None:
        def is_accepted() -> bool:
            if self.subscriber.command(name, "release", hold_ms=60_000)["ok"]:
                return True
            self.subscriber.command(name, "reset")
            return False

        wait_for(is_accepted, lambda: f"a release: {self.subscriber.history(name, 'reply')[-2:]}")

    def wait_until(self, is_done: Callable[[], object]) -> None:
        """Or until the disk has stopped."""
        wait_for(lambda: self.disk.stopped_at or is_done(), "a cut, or the phase's end")

    def crash(self) -> None:
        """Kills every process. What they have written stays in the cache."""
        self.disk.stop()
        # Whatever the gateway would publish without waiting for the disk gets its chance.
        time.sleep(self.chance.choice([0, 0.03]))
        for process in (self.gateway, *self._commands):
            process.kill()
        self.disk.resume()
        for name in CYCLING:
            self.plant.brake(name, plc_cycles=0)
        self.plant.brake("z", broken_coil=False)

    def cut(self, phase: str) -> None:
        call = self.disk.stopped_at
        self.cuts.append(f"{phase}: {f'{call.name} {call.path}' if call else 'just after'}")
        self.tally[f"cuts {'in' if call else 'just after'}: {phase}"] += 1
        self.crash()
        self.disk.lose_power(self.chance, self._fates)

    def _check_faults(self) -> None:
        witness, faults = self.witness, set((self.heard("brake/z/state") or {})["faults"])
        insist(witness.latched <= faults, f"a fault is forgotten: {witness.latched - faults}")
        if witness.latched:
            reply = self.subscriber.command("z", "release", hold_ms=1000)
            insist(not reply["ok"], "a fault is forgotten: the brake was released")
            self.tally["starts with a latched fault"] += 1
        if witness.shown - faults:
            self.tally["faults lost between their state and their event"] += 1
        witness.shown = set()

    def _check_outputs(self) -> None:
        def left_on() -> list[str]:
            brakes = ("z", *PLACES)
            return [it for it in brakes if it != self.away and self.plant.brake(it)["actuator"]]

        try:
            wait_for(lambda: not left_on(), timeout=self.patience)
        except AssertionError:
            raise Broken(f"an output is forgotten: {left_on()}") from None

    def _check_damage(self) -> None:
        problems = {it["code"]: it["message"] for it in (self.heard("problems") or {})["problems"]}
        insist("could not be read" not in problems.get("output_left_on", ""), f"damage: {problems}")
        if "store_damaged" in problems:
            insist(self.may_be_damaged, f"damage: {problems}")
            self.gateway.cli("restore", "--accept-loss")
        self.may_be_damaged = False
