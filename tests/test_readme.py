"""The README's configuration runs, and SCADA receives what the README shows."""

import json
import re

from harness import ROOT, brake, wait_for

README = (ROOT / "README.md").read_text(encoding="utf-8")


def block(language):
    [text] = re.findall(rf"```{language}\n(.*?)```", README, re.S)
    return text


def shape(topic, payload):
    """A message without its measured values."""
    if not payload.startswith("{"):
        return topic, payload
    fields = json.loads(payload)
    measured = ("time", "seq", "duration_ms", "min_ms", "max_ms")
    return topic, fields | {key: type(fields[key]) for key in measured if key in fields}


def test_the_first_configuration_publishes_the_sample(rig, broker, subscriber):
    config = block("toml")
    assert len(config.splitlines()) <= 10
    plc = {"open_ms": 1500, "closed_ms": 1500}
    signals = dict(re.findall(r'signals\.(\w+) = "(.*?)"', config))
    plant = rig.plant({"z-axis": brake(plc=plc) | {"signals": signals}})
    config = re.sub(r"tcp://[\d.:]+", plant.urls["bus"], config)
    config = re.sub(r"mqtt://[\d.:]+", broker.url, config)
    gateway = rig.gateway("", start=False)
    here = f'gateway.state_dir = "{gateway.state_dir}"\nhttp.listen = "127.0.0.1:{gateway.port}"\n'
    gateway.config_path.write_text(here + config)
    gateway.start()

    def missing():
        heard = [shape(it.topic, it.payload.decode()) for it in list(subscriber.messages)]
        shown = [shape(*line.split(" ", 1)) for line in block("text").splitlines()]
        return [message for message in shown if message not in heard]

    wait_for(lambda: not missing(), lambda: f"the README's messages {missing()}")
