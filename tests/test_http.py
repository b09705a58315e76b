"""The HTTP interface: metrics, health, the JSON API, and the limits on clients."""

import gzip
import http.client
import json
import re
import select
import signal
import socket
import sqlite3
import subprocess
from contextlib import closing

import pytest

from harness import DEADLINE, ROOT, SWITCHES, brake, wait_for
from harness.paths import tool
from harness.ports import is_listening
from harness.showcase import showcase

MAX_CONNECTIONS = 64
PLC = {"open_ms": 400, "closed_ms": 400}
PAUSED = {"plc_cycles": 0}


def connect(rig, gateway, request=b""):
    client = rig.enter_context(socket.socket())
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.settimeout(DEADLINE)
    client.connect(("127.0.0.1", gateway.port))
    client.sendall(request)
    return client


def ask(rig, gateway, request):
    client = connect(rig, gateway, request)
    response = http.client.HTTPResponse(client, method=request.split()[0].decode())
    response.begin()
    return response


def api(gateway, path):
    status, body = gateway.get(f"/api/{path}")
    assert status == 200, body
    return json.loads(body)


def many_brakes(rig, count):
    """So many that a scrape does not fit into the sockets' buffers."""
    plant = rig.plant({f"b{slot}": brake(slot=slot) for slot in range(count)})
    return plant, rig.gateway(plant.config(bus={"scan": "100ms"}))


def test_metrics_are_clean_labelled_and_documented(rig, broker):
    _, gateway = showcase(rig, broker=broker)
    metrics = gateway.metrics()
    check = subprocess.run(
        [tool("promtool"), "check", "metrics"], input=metrics.text, text=True, capture_output=True
    )
    assert (check.returncode, check.stdout + check.stderr) == (0, "")
    assert {labels.get("gateway") for _, labels, _ in metrics.samples} == {gateway.id}

    sources = "".join(path.read_text() for path in (ROOT / "daemon/src/http/metrics").iterdir())
    manual = (ROOT / "docs/http.md").read_text()
    of_outlets = {
        f"brakegate_{key}" for key in api(gateway, "gateway") if key.endswith("_connected")
    }
    names = set(re.findall(r'"(brakegate_\w+)"', sources)) | of_outlets
    assert names == set(re.findall(r"`(brakegate_\w+)`", manual))


def test_a_scrape_is_compressed_when_the_client_asks(rig):
    _, gateway = many_brakes(rig, 40)
    gateway.wait_state("b39", "engaged", cycles=0)
    plain = ask(rig, gateway, b"GET /metrics HTTP/1.1\r\n\r\n")
    packed = ask(rig, gateway, b"GET /metrics HTTP/1.1\r\nAccept-Encoding: gzip\r\n\r\n")
    assert (plain.headers["Content-Encoding"], packed.headers["Content-Encoding"]) == (None, "gzip")
    plain, packed = plain.read(), packed.read()
    assert len(packed) < len(plain) / 5

    def codes(text):
        return re.findall(rb"^brakegate_brake_(?:fault|warning)\{\S+", text, re.M)

    assert len(codes(plain)) > 400 and codes(gzip.decompress(packed)) == codes(plain)


def test_every_code_is_there_at_zero_and_what_is_unknown_is_absent(rig):
    gateway = rig.gateway(rig.plant().config())
    gateway.wait_state("z", "engaged", cycles=0)
    codes, metrics = api(gateway, "codes"), gateway.metrics()
    assert "leak" in codes["faults"]["pressure_loss"]["remedy"]
    for code in codes["faults"]:
        assert metrics.value("brakegate_brake_fault", brake="z", code=code) == 0
        assert metrics.value("brakegate_brake_faults_total", brake="z", code=code) == 0
    for code in codes["warnings"]:
        assert metrics.value("brakegate_brake_warning", brake="z", code=code) == 0
    assert metrics.values("brakegate_brake_state") == [1, 0, 0, 0, 0]
    assert metrics.value("brakegate_brake_state", state="engaged") == 1
    for unknown in ("brake_pressure_bar", "brake_life_used_ratio", "mqtt_connected"):
        assert f"brakegate_{unknown}" not in metrics.text


def test_metrics_follow_the_plant_and_never_go_back(rig):
    plant = rig.plant({"z": brake("pressure", plc=PLC, condition=PAUSED)})
    gateway = rig.gateway(plant.config(brake={"rated_cycles": 100}))
    gateway.wait_state("z", "engaged")
    plant.brake("z", plc_hold=True)
    gateway.wait_state("z", "released", cycles=1)
    wait_for(lambda: gateway.metrics().value("brakegate_brake_pressure_bar") > 5)
    plant.brake("z", leak_bar=2.0)
    gateway.wait_fault("z", "pressure_loss")
    wait_for(lambda: gateway.metrics().value("brakegate_brake_faults_total", code="pressure_loss"))
    metrics = gateway.metrics()
    assert metrics.value("brakegate_brake_fault", code="pressure_loss") == 1
    assert metrics.value("brakegate_brake_life_used_ratio") == 0.01
    assert metrics.value("brakegate_brake_switch_seconds_count", direction="release") == 1
    assert metrics.value("brakegate_brake_switch_limit_seconds", direction="release") == 5
    assert metrics.value("brakegate_brake_pressure_threshold_bar", threshold="min") == 5
    wait_for(lambda: gateway.metrics().value("brakegate_modbus_requests_total", result="ok"))
    wait_for(lambda: gateway.metrics().value("brakegate_scan_seconds_count", bus="bus"))

    plant.brake("z", plc_hold=False, leak_bar=0.0)
    gateway.wait_state("z", "engaged", faults=[])
    gateway.cli("service", "z", "new-brake")
    gateway.wait_state("z", cycles=0)
    gateway.stop()
    gateway.start()
    first = gateway.metrics()
    # Absent is harmless; a 0 would be taken for a counter reset.
    assert first.value("brakegate_brake_cycles_total") in (None, 1)
    assert first.value("brakegate_brake_faults_total", code="pressure_loss") in (None, 1)
    wait_for(lambda: gateway.metrics().value("brakegate_brake_cycles_total") == 1)
    assert gateway.metrics().value("brakegate_brake_fitted_cycles") == 0


def test_a_large_scrape_has_each_series_and_each_heading_once(rig):
    _, gateway = many_brakes(rig, 100)
    metrics = gateway.metrics()
    lines = [line.rpartition(" ")[0] for line in metrics.text.splitlines()]
    assert len(lines) == len(set(lines))
    assert len(metrics.values("brakegate_brake_state")) == 500
    assert len(metrics.values("brakegate_brake_switch_seconds_count")) == 200
    assert len(gateway.brakes()) == 100


def test_a_label_stays_text(rig):
    label = 'Süd "1" \\ }{ <b>,x="y"'
    gateway = rig.gateway(rig.plant().config(brake={"label": label}))
    assert gateway.metrics().value("brakegate_brake_info", label=label) == 1
    assert gateway.brakes()["z"]["label"] == label


def test_the_list_of_brakes_has_the_fields_of_state_and_wear(rig, broker, subscriber):
    gateway = rig.gateway(rig.plant().config(), broker=broker)
    state = subscriber.wait_state("z", "engaged")
    wear = wait_for(lambda: subscriber.wear("z"))
    listed = gateway.wait_state("z", "engaged", cycles=0)
    assert listed.keys() == {"name", "label", "model", "mode", "axis", *state, *wear}


def test_the_detail_of_a_brake_has_its_signals_events_and_traces(rig):
    plant = rig.plant({"z": brake(*SWITCHES, plc=PLC, condition=PAUSED)})
    gateway = rig.gateway(plant.config())
    gateway.wait_state("z", "engaged")
    detail = api(gateway, "brakes/z")
    assert detail["limits"]["release_ms"] == 5000
    assert {"signal": "pressure_off", "address": "io1:discrete:0", "value": 1} in detail["signals"]

    plant.brake("z", plc_hold=True)
    gateway.wait_state("z", "released")
    plant.brake("z", leak_bar=1.5)
    [trace] = wait_for(lambda: api(gateway, "brakes/z/traces"))
    assert trace["code"] == "pressure_loss"
    [switch] = api(gateway, "brakes/z/events?kind=switch")
    assert switch["text"].startswith("released in")
    [newest] = api(gateway, "brakes/z/events?kind=switch&kind=fault&limit=1")
    assert newest["code"] == "pressure_loss"


def test_axes_and_clutches_have_their_own_lists_and_metrics(rig):
    _, gateway = showcase(rig)
    assert [axis["name"] for axis in api(gateway, "axes")] == ["lift"]
    assert gateway.brakes()["lift-a"]["axis"] == "lift"
    assert api(gateway, "axes/lift")["brakes"] == ["lift-a", "lift-b"]
    assert api(gateway, "clutches/conveyor")["overloads"] == 0
    metrics = gateway.metrics()
    single = metrics.value("brakegate_brake_holding_force_newtons", brake="lift-a")
    assert metrics.value("brakegate_axis_holding_force_newtons", axis="lift") == 2 * single
    assert metrics.value("brakegate_clutch_overloads_total", clutch="conveyor") == 0


def test_it_is_healthy_with_the_device_and_the_broker_down(rig):
    plant = rig.plant()
    plant.line(unplugged=True)
    gateway = rig.gateway(plant.config(), broker=rig.broker(start=False))
    wait_for(lambda: any(device["trouble"] for device in api(gateway, "gateway")["devices"]))
    assert gateway.get("/healthz") == (200, "ok\n")
    metrics = gateway.metrics()
    assert metrics.value("brakegate_device_up", device="io1") == 0
    assert metrics.value("brakegate_mqtt_connected") == 0


def test_it_is_unhealthy_while_the_store_cannot_write(rig):
    plant = rig.plant({"z": brake(plc=PLC)})
    gateway = rig.gateway(plant.config())
    assert gateway.get("/healthz")[0] == 200
    with closing(sqlite3.connect(next(gateway.state_dir.glob("*.db")), timeout=DEADLINE)) as other:
        other.execute("BEGIN IMMEDIATE")
        wait_for(lambda: gateway.get("/healthz")[1].startswith("store_failing: "))
        assert gateway.get("/healthz")[0] == 503
        assert gateway.metrics().value("brakegate_problem", code="store_failing") == 1
    wait_for(lambda: gateway.get("/healthz")[0] == 200)


def test_mistaken_requests_get_a_reason(rig):
    gateway = rig.gateway(rig.plant().config())
    for path, status, reason in [
        ("/nothing", 404, "try /"),
        ("/page/mod.rs", 404, "try /"),
        ("/api/brakes/y", 404, "try /"),
        ("/api/axes/z", 404, "try /"),
        ("/api/brakes/z/events/more", 404, "try /"),
        ("/api/brakes/z/events?limit=501", 400, "from 1 to 500"),
        ("/api/brakes/z/events?kind=faults", 400, "switch, fault"),
        ("/api/brakes/z/events?since=1", 400, "`kind` and `limit`"),
    ]:
        answer = gateway.get(path)
        assert answer[0] == status and reason in answer[1], (path, answer)
    for method in (b"POST", b"PUT", b"DELETE"):
        refusal = ask(rig, gateway, method + b" /api/brakes/z HTTP/1.1\r\n\r\n")
        assert (refusal.status, refusal.getheader("allow")) == (405, "GET, HEAD")
    assert ask(rig, gateway, b"no http\r\n\r\n").status == 400
    cookie = b"GET /healthz HTTP/1.1\r\nCookie: %s\r\n\r\n"
    assert ask(rig, gateway, cookie % (b"x" * 15_000)).status == 200
    assert ask(rig, gateway, cookie % (b"x" * 17_000)).status == 431


@pytest.mark.parametrize("path", [b"/", b"/metrics"])
def test_head_gives_the_security_headers_and_no_body(rig, path):
    gateway = rig.gateway(rig.plant().config())
    answer = connect(rig, gateway, b"HEAD %s HTTP/1.1\r\n\r\n" % path).makefile("rb").read()
    assert answer.startswith(b"HTTP/1.1 200") and answer.index(b"\r\n\r\n") == len(answer) - 4
    assert b"content-security-policy: default-src 'none';" in answer
    assert b"x-content-type-options: nosniff" in answer


def test_a_request_that_never_ends_is_dropped(rig):
    gateway = rig.gateway(rig.plant().config())
    assert connect(rig, gateway, b"GET /metrics HTTP/1.1\r\nHost").recv(1) == b""


def test_idle_connections_past_the_limit_are_refused_and_then_make_way(rig):
    gateway = rig.gateway(rig.plant().config())
    # Frozen, it finds them all waiting at once, however slowly they were made.
    gateway.signal(signal.SIGSTOP)
    clients = [connect(rig, gateway) for _ in range(MAX_CONNECTIONS + 1)]
    gateway.signal(signal.SIGCONT)
    answered, _, _ = select.select(clients, [], [], DEADLINE)
    refusal = max(client.makefile().read() for client in answered)
    assert refusal.startswith("HTTP/1.1 503") and "all 64 connections are in use" in refusal
    wait_for(lambda: gateway.get("/metrics")[0] == 200)


def test_stalled_scrapers_hold_up_neither_a_brake_nor_another_scrape(rig):
    plant, gateway = many_brakes(rig, 100)
    gateway.wait_state("b0", "engaged")
    for _ in range(MAX_CONNECTIONS):
        connect(rig, gateway, b"GET /metrics HTTP/1.1\r\n\r\n").recv(1)
    # They would keep their places for a minute, which is longer than this waits.
    wait_for(lambda: gateway.get("/metrics")[0] == 200)
    plant.brake("b0", residual_bar=1.0)
    gateway.wait_fault("b0", "residual_pressure")


def test_a_port_in_use_stops_the_start_with_the_mend(rig):
    gateway = rig.gateway(rig.plant().config(), start=False)
    with socket.create_server(("127.0.0.1", gateway.port)):
        gateway.spawn()
        assert gateway.wait() == 1
    assert "change `listen` under [http]" in gateway.log()


def test_a_reload_moves_the_listener(rig):
    gateway = rig.gateway(rig.plant().config())
    old, new = gateway.port, rig.port()
    gateway.config_path.write_text(gateway.config_path.read_text().replace(f":{old}", f":{new}"))
    gateway.signal(signal.SIGHUP)
    wait_for(lambda: is_listening(new) and not is_listening(old))
    gateway.port = new
    assert gateway.get("/healthz")[0] == 200


def test_a_reload_to_a_port_in_use_is_refused_and_keeps_the_listener(rig):
    gateway = rig.gateway(rig.plant().config())
    taken = rig.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    text = gateway.config_path.read_text()
    gateway.config_path.write_text(text.replace(f":{gateway.port}", f":{taken}"))
    gateway.signal(signal.SIGHUP)
    gateway.wait_log("change `listen` under [http]")
    [problem] = wait_for(lambda: api(gateway, "gateway")["problems"])
    assert problem["code"] == "reload_failed"
    wait_for(lambda: api(gateway, "gateway/events"))
