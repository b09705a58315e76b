"""What a subscriber has been told, over all runs of a gateway, and so may insist on.

Run N publishes under the prefix and the Sparkplug group `runN`, which tells late messages from new.
"""

from dataclasses import dataclass, field
from datetime import datetime, timezone

from pysparkplug._protobuf import Payload

from harness import Message, Subscriber
from harness.wiring import Json


class Broken(AssertionError):
    """The gateway has broken a promise."""


def insist(is_kept: object, otherwise: str) -> None:
    if not is_kept:
        raise Broken(otherwise)


@dataclass
class Stored:
    """What must be on the disk: at least these cycles by brake, and these events."""

    cycles: dict[str, int] = field(default_factory=dict)
    seqs: set[int] = field(default_factory=set)


class Witness:
    def __init__(self, subscriber: Subscriber) -> None:
        self.stored = Stored()
        # Of the brake z: the faults whose event has come, and those that only a state has shown.
        self.latched: set[str] = set()
        self.shown: set[str] = set()
        self.events: dict[int, Json] = {}
        # The last payload of each topic, by run.
        self.latest: dict[int, dict[str, Json]] = {}
        self._subscriber = subscriber
        self._read = 0
        self._bd_seq = -1
        self._reset_at = ""
        self._rewind: tuple[int, Stored] | None = None

    def listen(self) -> None:
        """Judges the messages that have come since the last call."""
        for message in self._subscriber.messages[self._read :]:
            self._read += 1
            levels = message.topic.removeprefix("spBv1.0/").split("/")
            if levels[1] == "NBIRTH":
                self._hear_birth(int(levels[0].removeprefix("run")), message)
            elif levels[1] == "gw" and message.payload.startswith(b"{"):
                self._hear(int(levels[0].removeprefix("run")), levels[2:], message.json())

    def copy_of_stored(self) -> Stored:
        self.listen()
        return Stored(dict(self.stored.cycles), set(self.stored.seqs))

    def rewind(self, run: int, to: Stored) -> None:
        """From this run on, no more than this need be on the disk, as after a restore."""
        self._rewind = run, to

    def notice_reset(self) -> None:
        self.latched, self.shown = set(), set()
        self._reset_at = datetime.now(timezone.utc).isoformat(timespec="milliseconds")[:23] + "Z"

    def check_history(self, expected: set[int], history: list[Json]) -> None:
        found = {event["seq"]: event for event in history}
        insist(expected <= set(found), f"events are lost: {sorted(expected - set(found))}")
        for seq in set(found) & set(self.events):
            insist(self.events[seq].items() <= found[seq].items(), f"events differ: seq {seq}")

    def _hear_birth(self, run: int, message: Message) -> None:
        metrics = Payload.FromString(message.payload).metrics
        bd_seq = next(metric.long_value for metric in metrics if metric.name == "bdSeq")
        insist(bd_seq > self._bd_seq, f"bdSeq went from {self._bd_seq} to {bd_seq}")
        self._bd_seq = bd_seq
        self.latest.setdefault(run, {})["NBIRTH"] = {}

    def _hear(self, run: int, topic: list[str], payload: Json) -> None:
        if self._rewind and run >= self._rewind[0]:
            to = self._rewind[1]
            self.stored, self._rewind = Stored(dict(to.cycles), set(to.seqs)), None
        self.latest.setdefault(run, {})["/".join(topic)] = payload
        match topic:
            case ["brake", name, "wear"]:
                before, now = self.stored.cycles.get(name, 0), payload["total_cycles"]
                insist(now >= before, f"the count of {name} went back from {before} to {now}")
                self.stored.cycles[name] = now
            case ["brake", "z", "state"] if payload["time"] > self._reset_at:
                self.shown |= _latching(payload["faults"])
            case [*subject, "event"]:
                self._hear_event(subject, payload)

    def _hear_event(self, subject: list[str], event: Json) -> None:
        seq = event["seq"]
        if seq in self.events:
            insist(event == self.events[seq], f"events differ: seq {seq} was used twice")
            return
        insist(seq > max(self.events, default=0), f"events are out of order at seq {seq}")
        self.events[seq] = event
        self.stored.seqs.add(seq)
        is_fault_of_z = subject == ["brake", "z"] and event["kind"] == "fault"
        if is_fault_of_z and event["active"] and event["time"] > self._reset_at:
            self.latched |= _latching([event["code"]])


def _latching(faults: list[str]) -> set[str]:
    """A loaded machine can cause a `comm_loss`, which need not latch."""
    return set(faults) - {"comm_loss"}
