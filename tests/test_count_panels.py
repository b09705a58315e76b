"""The panels that count cycles, on a real Prometheus with 100 days of known counts.

How their queries work: a bar is the difference of `brakegate_brake_counted_cycles_total` between
its two ends, so it is a whole number and the bars add up. Grafana's steps cannot follow summer
time, so the step is always an hour. A subquery reads the counter every 15 minutes, and keeps the
readings at which `time() + brakegate_utc_offset_seconds` is the start of a period. A bar is the
next such reading less the one in the last hour. Where the counter has no sample in the 26 hours
before a reading, its first one afterwards stands in.
"""

import signal
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from harness import Rig, brake
from harness.grafana import DAY, HOUR, TimeRange, draw, panel
from harness.prometheus import Prometheus

COUNTED, TOTAL = "brakegate_brake_counted_cycles_total", "brakegate_brake_cycles_total"
SCRAPE = 600
# In the 100 days, Berlin's clocks go back on 26 October, and Sydney's forward on 5 October.
ZONES = {
    "berlin": ZoneInfo("Europe/Berlin"),
    "sydney": ZoneInfo("Australia/Sydney"),
    "pune": ZoneInfo("Asia/Kolkata"),
}
TITLES = ("Cycles per hour", "Cycles per shift", "Cycles per day")


def at(text, gateway="berlin"):
    return datetime.fromisoformat(f"2025-{text}").replace(tzinfo=ZONES[gateway])


def unix(text, gateway="berlin"):
    return int(at(text, gateway).timestamp())


NOW = at("11-12 14:30")
SCRAPES = range(unix("11-12 14:30") - 100 * DAY, unix("11-12 14:30") + 1, SCRAPE)


def made(time, gateway):
    """The cycles from this scrape to the next. A working day has 384, 240 and 96 in its shifts."""
    local = datetime.fromtimestamp(time, ZONES[gateway])
    if local.weekday() >= 5:
        return 1
    return 8 if 6 <= local.hour < 14 else 5 if 14 <= local.hour < 22 else 2


# Berlin's other brakes have an upset at 10:05 on Wednesday 5 November, between two scrapes.
UPSET = unix("11-05 10:05")
WEEKEND = range(unix("10-24 23:00"), unix("10-27 05:50"))
STANDSTILL = range(unix("11-05 09:00"), unix("11-05 11:00"))


def history():
    series = defaultdict(list)

    def add(gateway, name, time, counted, total, instance="a", tally=1):
        labels = f'gateway="{gateway}",brake="{name}",instance="{instance}"'
        series[f'{COUNTED}{{{labels},tally="{tally}"}}'].append((time, counted))
        series[f"{TOTAL}{{{labels}}}"].append((time, total))

    for gateway, zone in [*ZONES.items(), ("off-at-weekend", ZONES["berlin"])]:
        count, is_off = 200_000, gateway not in ZONES
        for time in SCRAPES:
            if not (is_off and time in WEEKEND[1:]):
                offset = datetime.fromtimestamp(time, zone).utcoffset().total_seconds()
                series[f'brakegate_utc_offset_seconds{{gateway="{gateway}"}}'].append(
                    (time, offset)
                )
                add(gateway, "z", time, count, count)
            if not (is_off and time in WEEKEND):
                count += made(time, "berlin" if is_off else gateway)

    count = 0
    for time in (time for time in SCRAPES if time >= unix("11-01")):
        total = 200_000 + count
        if time < UPSET:
            at_upset = count
            for name in ("head-start", "restored", "restored-elsewhere", "moved"):
                add("berlin", name, time, total, total)
            add("berlin", "restored-on-new-disk", time, count, count)
        else:
            add("berlin", "head-start", time, total, total + 120_000)
            add("berlin", "moved", time, total, total, instance="b")
            anew = count - at_upset
            restored = 120_000 + anew
            add("berlin", "restored", time, restored, restored, tally=2)
            add("berlin", "restored-elsewhere", time, restored, restored, instance="b", tally=2)
            add("berlin", "restored-on-new-disk", time, restored, restored, tally=2)
            add("berlin", "new", time, anew, anew)
        if not unix("11-04 20:00") < time < unix("11-05 08:00"):
            add("berlin", "unscraped", time, total, total)
        count += 0 if time in STANDSTILL else made(time, "berlin")

    for state, assumed, time in [("engaged", 0, "11-10"), ("released", 1, "11-11")]:
        labels = 'gateway="berlin",brake="z"'
        series[f'brakegate_brake_state{{{labels},state="{state}"}}'].append((unix(time), 1))
        series[f"brakegate_brake_assumed{{{labels}}}"].append((unix(time), assumed))
    return series


@pytest.fixture(scope="module")
def show():
    """Gives the one series of a panel: its values by their time."""
    with Rig() as rig:
        prometheus = Prometheus.filled(rig, history())

        def show(title, shown, gateway="berlin", brake="z", dashboard="fleet", **variables):
            variables |= {"gateway": gateway, "brake": brake}
            found = draw(prometheus, dashboard, title, shown, SCRAPE, **variables)
            assert len(found) <= 1
            return found[0] if found else {}

        yield show


def days(first, last, gateway="berlin", now=None):
    """As the time picker gives whole days."""
    end = at(last, gateway) + timedelta(days=1, milliseconds=-1)
    return TimeRange(at(first, gateway), end, now)


def cycles(show, shown, **variables):
    """The figure *Cycles*. It ends with the last scrape in the range, so midnight's is let in."""
    to_midnight = TimeRange(shown.start, shown.end + timedelta(milliseconds=1), shown.now)
    [count] = show("Cycles", to_midnight, **variables).values()
    return count


def truth(shown, gateway, hours, change=0):
    """The cycles of each period that begins in the range, by the time of its beginning."""
    periods, last, begin = Counter(), None, None
    for time in SCRAPES[:-1]:
        local = datetime.fromtimestamp(time, ZONES[gateway]).replace(tzinfo=None)
        period = (local - datetime(2025, 1, 1, change)) // timedelta(hours=hours)
        # The hour that comes twice has two bars.
        if period != last or (hours == 1 and local.minute == 0):
            last, begin = period, time
        periods[begin] += made(time, gateway)
    first, end = shown.start.timestamp(), shown.end.timestamp()
    return {begin: count for begin, count in periods.items() if first <= begin <= end}


@pytest.mark.parametrize("now", [None, NOW], ids=["absolute", "relative"])
def test_monday_to_friday_shows_monday_to_friday(show, now):
    week = days("11-03", "11-07", now=now)
    assert show("Cycles per day", week) == {unix(f"11-0{day}"): 720 for day in range(3, 8)}
    assert sum(show("Cycles per hour", week).values()) == 3600
    assert cycles(show, week) == 3600
    # Friday's night shift ends on Saturday, which is quieter.
    assert list(show("Cycles per shift", week).values()) == [384, 240, 96] * 4 + [384, 240, 60]


def test_the_period_in_progress_has_a_bar(show):
    shown = TimeRange(NOW - timedelta(days=7), NOW, NOW)
    assert [max(show(title, shown).items()) for title in TITLES] == [
        (unix("11-12 14:00"), 15),
        (unix("11-12 14:00"), 15),
        (unix("11-12"), 72 + 384 + 15),
    ]


@pytest.mark.parametrize("length", [63, 98])
def test_a_long_range_has_every_bar(show, length):
    shown = TimeRange(at("11-12") - timedelta(days=length), NOW)
    assert show("Cycles per hour", shown) == truth(shown, "berlin", 1)
    assert show("Cycles per shift", shown) == truth(shown, "berlin", 8, change=6)
    assert show("Cycles per day", shown) == truth(shown, "berlin", 24)


def test_a_range_that_is_too_long_for_hourly_steps_has_no_bars_rather_than_wrong_ones(show):
    two_years = TimeRange(NOW - timedelta(days=730), NOW, NOW)
    assert [show(title, two_years) for title in TITLES] == [{}] * 3


@pytest.mark.parametrize(
    "shown",
    [days("11-11", "11-11", now=NOW), days("10-01", "10-31", now=NOW)],
    ids=["yesterday", "previous month"],
)
def test_the_time_picker_moves_the_panels(show, shown):
    for title, hours, change in zip(TITLES, (1, 8, 24), (0, 6, 0), strict=True):
        assert show(title, shown) == truth(shown, "berlin", hours, change), title


def test_the_night_in_which_the_clocks_change_is_an_hour_longer_or_shorter(show):
    for gateway, saturday, sunday, hours in [
        ("berlin", "10-25", "10-26", 1),
        ("sydney", "10-04", "10-05", -1),
    ]:
        shown = days(saturday, sunday, gateway)
        assert list(show("Cycles per day", shown, gateway).values()) == [144, 6 * (24 + hours)]
        shifts = show("Cycles per shift", shown, gateway)
        assert shifts[unix(f"{saturday} 22:00", gateway)] == 6 * (8 + hours)
        assert shifts[unix(f"{sunday} 06:00", gateway)] == 6 * 8


@pytest.mark.parametrize(("hours", "change"), [(6, 0), (8, 5), (12, 19), (24, 6)])
@pytest.mark.parametrize("gateway", ZONES)
def test_shifts_follow_the_sites_clock(show, gateway, hours, change):
    shown = days("10-01", "10-31", gateway, now=NOW)
    bars = show("Cycles per shift", shown, gateway, shift_hours=hours, shift_change=change)
    assert bars == truth(shown, gateway, hours, change)


def test_a_zone_that_is_half_an_hour_off_grafanas_steps_has_the_right_counts(show):
    bars = show("Cycles per day", days("11-03", "11-07", "pune"), "pune")
    assert bars == {unix(f"11-0{day}", "pune") + HOUR // 2: 720 for day in range(3, 8)}


def test_a_gateway_that_is_off_while_the_clocks_change_keeps_its_shifts(show):
    bars = show("Cycles per shift", days("10-24", "10-27"), "off-at-weekend")
    assert {time: count for time, count in bars.items() if count} == {
        unix("10-24 06:00"): 384,
        unix("10-24 14:00"): 240,
        unix("10-24 22:00"): 12,
        unix("10-26 22:00"): 2,
        unix("10-27 06:00"): 384,
        unix("10-27 14:00"): 240,
        unix("10-27 22:00"): 96,
    }


@pytest.mark.parametrize(
    "name", ["head-start", "restored", "restored-elsewhere", "restored-on-new-disk", "moved"]
)
def test_only_cycles_that_were_made_are_drawn(show, name):
    shown = days("11-04", "11-06")
    idle = {unix("11-05 09:00"): 0, unix("11-05 10:00"): 0}
    assert show("Cycles per hour", shown, brake=name) == truth(shown, "berlin", 1) | idle
    assert list(show("Cycles per shift", shown, brake=name).values())[3:6] == [384 - 96, 240, 96]
    assert list(show("Cycles per day", shown, brake=name).values()) == [720, 720 - 96, 720]
    assert cycles(show, shown, brake=name) == 3 * 720 - 96


@pytest.mark.parametrize("name", ["head-start", "restored", "restored-on-new-disk"])
def test_cycles_per_minute_is_0_at_standstill(show, name):
    shown = TimeRange(at("11-05 09:40"), at("11-05 12:00"))
    rates = show("Cycles per minute", shown, brake=name, dashboard="brake")
    assert {rate for time, rate in rates.items() if time in STANDSTILL} == {0}
    assert rates[unix("11-05 12:00")] == pytest.approx(0.8)


def test_a_new_brake_and_a_gap_in_the_scrapes_lose_and_double_nothing(show):
    shown = days("11-04", "11-05")
    for name, count in [("unscraped", 2 * 720 - 96), ("new", 144 + 240 + 24)]:
        assert cycles(show, shown, brake=name) == count
        for title in ("Cycles per hour", "Cycles per day"):
            assert sum(show(title, shown, brake=name).values()) == count, title
    shifts = show("Cycles per shift", shown, brake="new")
    assert [count for count in shifts.values() if count] == [144, 240, 96]


def test_an_assumed_state_is_shown_as_one(show):
    for day, text, assumed in [("11-10", "engaged", 0), ("11-11", "released (assumed)", 1)]:
        shown = TimeRange(at(day) - timedelta(hours=1), at(day))
        assert show("State assumed", shown) == {unix(day): assumed}
        for title in ("State", "State timeline"):
            [mapping] = panel("brake", title)["fieldConfig"]["defaults"]["mappings"]
            [value] = show(title, shown, dashboard="brake").values()
            assert mapping["options"][f"{value:.0f}"]["text"] == text


def test_the_gateway_counts_as_the_made_up_history_does(rig):
    paused = {"plc": {"open_ms": 60_000, "closed_ms": 10}, "condition": {"plc_cycles": 0}}
    plant = rig.plant({"z": brake(**paused)})
    gateway = rig.gateway(plant.config(), env={"TZ": "Asia/Kolkata"})
    assert gateway.metrics().value("brakegate_utc_offset_seconds") == 5.5 * HOUR

    def counted(total):
        gateway.wait_state("z", total_cycles=total)
        samples = gateway.metrics().samples
        [found] = [(labels["tally"], value) for name, labels, value in samples if name == COUNTED]
        return found

    gateway.wait_state("z", "engaged")
    tally, _ = counted(total=0)
    plant.brake(plc_cycles=1)
    assert counted(total=1) == (tally, 1)
    gateway.configure(plant.config(brake={"initial_cycles": 120_000}))
    gateway.signal(signal.SIGHUP)
    assert counted(total=120_001) == (tally, 1)

    backup = rig.folder() / "backup.db"
    gateway.cli("backup", backup)
    seen = [tally]
    for upset in (
        lambda: None,
        lambda: gateway.cli("restore", backup),
        (gateway.state_dir / "brakegate.db").unlink,
    ):
        assert gateway.stop() == 0
        upset()
        gateway.start()
        tally, count = counted(total=120_001)
        seen.append(tally)
        assert count == 1
    assert seen[0] == seen[1] and len(set(seen)) == 3
