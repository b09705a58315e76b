//! Each mistake is reported once, at its place, with its mend, and nothing follows from it.

use brakegate_config::load_text;

use crate::{EXAMPLE, SITE, axis, brake, control, good, on_device, pointed_at, refused};

const PRESSURE: &str = r#"pressure = { at = "io1:input:0", raw = [4000, 20000], range = [0, 10] }"#;

#[test]
fn a_message_has_file_line_column_key_cause_and_mend() {
    let text = format!("{SITE}unit = 2.6");
    assert_eq!(
        load_text("site.toml", &text).unwrap_err().to_string(),
        "the configuration has a mistake\n\
         site.toml:7:8: device.io1.unit: 2.6 is not a whole number; use 2 or 3"
    );
}

#[test]
fn all_mistakes_come_at_once_even_past_a_syntax_error() {
    let text = EXAMPLE
        .replace("scan = \"5ms\"", "scan = 5ms")
        .replace("unit = 1", "unit = -5")
        .replace("debounce", "debunce")
        .replace("io1:discrete:1", "io2:discrete:1");
    let mistakes = load_text("t.toml", &text).unwrap_err().listed;
    let places: Vec<_> = mistakes.iter().map(|mistake| &pointed_at(&text, mistake)[..2]).collect();
    assert_eq!(places, ["5m", "-5", "de", "\"i"], "{mistakes:#?}");
}

#[test]
fn a_slip_of_the_pen_names_what_was_meant() {
    let base = control("", "");
    for (right, wrong, at, meant) in [
        ("[gateway]", "[gatway]", "gatway", "`gateway`"),
        ("[device.", "[devices.", "devices", "`device`"),
        ("[bus.", "[buss.", "buss", "`bus`"),
        (".signals]", ".signal]", "signal]", "`signals`"),
        ("url =", "ulr =", "ulr", "`url`"),
        ("watchdog =", "whatchdog =", "whatchdog", "`watchdog`"),
        ("actuator", "actuater", "actuater", "`actuator`"),
        ("released", "release", "release ", "`released`"),
        ("mode =", "mdoe =", "mdoe", "`mode`"),
        ("\"control\"", "\"contrl\"", "\"contrl", "\"control\""),
        ("bus = \"b\"", "bus = \"B\"", "\"B", "\"b\""),
        ("io1:coil", "io:coil", "\"io:", "\"io1\""),
    ] {
        refused(&base.replace(right, wrong), at, &format!("did you mean {meant}?"));
    }
    refused(&brake("min_pressure = 5", PRESSURE), "min_pressure", "`min_pressure_bar`");
    refused(&on_device("profile = \"wago750\"", "worn = \"io1:di1\""), "\"wago", "\"wago-750\"");
    refused(&axis("").replace("\"y\"]", "\"yy\"]"), "\"yy", "did you mean \"y\"");
}

#[test]
fn every_table_refuses_a_key_that_it_does_not_know() {
    let examples = [
        EXAMPLE.replace("# [mqtt.sparkplug]\n# group", "[storage]\n[mqtt.sparkplug]\ngroup"),
        include_str!("../../examples/double-brake.toml").into(),
        include_str!("../../examples/clutch.toml").into(),
        include_str!("../../examples/rtu.toml")
            .replace("# rs485 = true", "rs485 = { rts_on_send = true }"),
    ];
    for text in examples {
        refused(&format!("qqq = 1\n{text}"), "qqq", "unknown key");
        for (at, _) in text.match_indices("\n[") {
            let end = at + 1 + text[at + 1..].find('\n').unwrap();
            refused(&format!("{}\nqqq = 1{}", &text[..end], &text[end..]), "qqq", "unknown key");
        }
        for (at, _) in text.match_indices("= { ") {
            refused(
                &format!("{}qqq = 1, {}", &text[..at + 4], &text[at + 4..]),
                "qqq",
                "unknown key",
            );
        }
    }
}

#[test]
fn values_are_not_rounded_clamped_or_guessed() {
    for (line, at, says) in [
        ("rated_cycles = 2.5", "2.5", "not a whole number"),
        ("initial_cycles = 120.000", "120.000", "reads as 120"),
        ("initial_cycles = \"120.000\"", "\"120.000\"", "reads as 120"),
        ("inspection_interval = \"6m\"", "\"6m\"", "months or minutes"),
        ("rated_cycles = 99999999999999999999", "999", "not a finite number"),
        ("holding_force_n = nan", "nan", "not a finite number"),
        ("holding_force_n = -5.0", "-5", "above 0"),
        ("holding_force_n = \"17,500\"", "\"17", "write 17500 or 17.5"),
        ("holding_force_n = \"17 kN\"", "\"17", "in the unit that the key names"),
        ("holding_force_n = 5,0", ",0", "write a number as in"),
        ("release_limit = 400", "400", "write \"400ms\" or \"400s\""),
        ("release_limit = \"400\"", "\"400", "has no unit"),
        ("release_limit = \"-1s\"", "\"-1", "not a time"),
        ("release_limit = \"0s\"", "\"0s", "out of range"),
        ("release_limit = “1s”", "“", "straight quotes"),
        ("label = \"a\\u001b[2J\"", "\"a", "control character"),
        ("min_pressure_bar = 0.5", "0.5", "cannot prove a brake open"),
        ("min_pressure_bar = 5\nmax_pressure_bar = 4", "4", "not below the maximum"),
        ("load = { mass_kg = 9, max_stopping_distance_m = 0.2 }", "0.2", "add `speed_m_s`"),
        ("derating_cycles = 1000", "1000", "add `derating_factor`"),
        ("model = \"71 / 381.121.0 / 5.0\"", "\"71", "nearest"),
        ("model = \"8 / 4050.60400\"", "\"8", "tag of a clutch"),
    ] {
        refused(&brake(line, ""), at, says);
    }
}

#[test]
fn neither_reading_of_a_comma_can_be_taken_for_the_other() {
    for (typed, mend) in [("17,500", "write 17500 or 17.5"), ("17,000", "write 17000 or 17")] {
        let text = brake(&format!("holding_force_n = \"{typed}\""), "");
        assert_eq!(load_text("t.toml", &text).unwrap_err().listed[0].mend, mend);
    }
}

#[test]
fn feedback_must_prove_both_ends() {
    let only = |signal: &str| brake("", "").replace("released", signal);
    refused(&only("pressure_ok"), "\"io1:discrete", "cannot prove the brake closed");
    refused(&only("pressure_off"), "\"io1:discrete", "cannot prove the brake open");
    refused(&only("worn"), "[brake.z.signals]", "no signal shows where the brake is");
    let same = only("pressure_off") + "pressure_ok = \"!io1:10001\"";
    refused(&same, "\"!io1", "one switch has one threshold");
    refused(&brake("", PRESSURE), "{ at", "add `min_pressure_bar`");
    refused(&brake("min_pressure_bar = 50", PRESSURE), "{ at", "cannot show both");
    refused(&brake("model = \"16 / 891.211.0\"", PRESSURE), "{ at", "opened by a coil");
}

#[test]
fn a_signal_needs_an_address_of_its_shape() {
    for (line, says) in [
        (r#"worn = "discrete0""#, "names no device"),
        (r#"worn = "io1:di3""#, "give the device a `profile`"),
        (r#"worn = "io1:input:3""#, "as in input:3.0"),
        (r#"speed = "io1:coil:3""#, "this signal is a number"),
        (r#"speed = "!io1:input:3""#, "cannot be inverted"),
        (r#"speed = { at = "io1:input:3", range = [0, 1] }"#, "both `raw` and `range`"),
        (r#"speed = { at = "io1:input:65535", type = "f32" }"#, "runs past"),
        (r#"cycle_counter = { at = "io1:input:3", type = "f32" }"#, "unsigned"),
    ] {
        refused(&brake("", line), line.split_once(" = ").unwrap().1, says);
    }
}

#[test]
fn outputs_are_writable_upright_and_only_for_control_mode() {
    refused(&control("", "motion_enable = \"io1:discrete:4\""), "\"io1:discrete:4", "read-only");
    refused(&control("", "motion_enable = \"io1:input:4.0\""), "\"io1:input", "read-only");
    refused(&control("", "motion_enable = \"!io1:coil:4\""), "\"!", "cannot be inverted");
    refused(&brake("", "motion_enable = \"io1:coil:4\""), "\"io1:coil:4", "never writes");
    refused(
        &on_device("profile = \"adam-6050\"\nwatchdog = \"external\"", ""),
        "\"io1:coil:0",
        "read-only",
    );
}

#[test]
fn an_output_has_one_user() {
    refused(&axis("").replace("coil:1", "00001"), "\"io1:00001", "brake.z.signals.actuator writes");
    refused(
        &on_device("watchdog = { heartbeat = \"coil:0\" }", ""),
        "\"io1:coil:0",
        "device.io1.watchdog writes",
    );
    let alias = "[device.io2]\nbus = \"b\"\nwatchdog = \"external\"";
    let aliased = control("", &format!("motion_enable = \"io2:coil:0\"\n{alias}"));
    refused(&aliased, "\"io2", "writes coil:0 too");
    let bits =
        aliased.replace("io1:coil:0", "io1:holding:0.0").replace("io2:coil:0", "io2:holding:0.1");
    refused(&bits, "\"io2", "another device name");
    let word = r#"torque_setpoint = { at = "io1:holding:0", raw = [0, 1], range = [0, 100] }"#;
    refused(
        &control("torque_percent = 5", word).replace("coil:0", "holding:0.3"),
        "{ at",
        "writes holding:0 too",
    );
}

#[test]
fn only_a_controlled_valve_may_be_a_monitored_brakes_too() {
    let watched =
        |coil| format!("[brake.y.signals]\nactuator = 'io1:coil:{coil}'\nreleased = 'io1:10009'");
    let device = "watchdog = { heartbeat = \"coil:7\" }\nread_back_offset = 512";
    good(&on_device(device, &watched(0)));
    refused(&on_device(device, &watched(7)), "{ heartbeat", "would switch that brake");
    let enable = format!("motion_enable = \"io1:coil:1\"\n{}", watched(1));
    refused(&control("", &enable), "\"io1:coil:1", "would switch that brake");
}

#[test]
fn an_endpoint_has_one_bus_and_a_serial_line_no_unit_0() {
    refused(
        &format!("{SITE}[bus.c]\nurl = \"rtu+tcp://192.0.2.10:502\""),
        "\"rtu+",
        "the bus b has",
    );
    let serial = SITE.replace("tcp://192.0.2.10", "rtu:///dev/x");
    refused(
        &format!("{serial}[bus.c]\nurl = 'rtu:///dev/x'\nbaud = 9600"),
        "'rtu",
        "the bus b has",
    );
    refused(&format!("{serial}unit = 0"), "0", "broadcast");
    refused(&SITE.replace("[device", "baud = 9600\n[device"), "9600", "not a serial port");
}

#[test]
fn a_controlled_device_needs_a_watchdog_that_the_scan_can_feed() {
    refused(&on_device("", ""), "io1]", "outputs would stay on");
    refused(&on_device("profile = \"waveshare-io-8ch\"", ""), "io1]", "has no watchdog");
    refused(&on_device("profile = \"moxa-e1212\"", ""), "io1]", "off until someone");
    refused(&on_device("watchdog = \"module\"", ""), "\"module", "no profile with a watchdog");
    refused(
        &on_device("watchdog = { heartbeat = \"holding:1\" }", ""),
        "\"holding",
        "must be a coil",
    );
    let wago =
        |time| on_device(&format!("profile = \"wago-750\"\nwatchdog_timeout = \"{time}\""), "");
    refused(&wago("250ms"), "\"250", "steps of 100ms");
    refused(&wago("100ms").replace("[device", "scan = \"80ms\"\n[device"), "\"100", "cannot feed");
    let slow = "watchdog = { heartbeat = \"coil:7\", period = \"1s\", timeout = \"500ms\" }";
    refused(&on_device(slow, ""), "\"500", "cannot feed");
}

#[test]
fn an_axis_speaks_for_its_brakes() {
    refused(
        &axis("").replace("y]\nmode = \"control", "y]\nmode = \"monitor"),
        "\"monitor",
        "same `mode`",
    );
    refused(&axis("[axis.w]\nbrakes = ['y']"), "'y'", "in the axis x already");
    refused(&axis("").replace(".y]\n", ".y]\nmax_hold = \"1s\"\n"), "\"1s", "move it to [axis.x]");
    let request = axis("").replace("signals = { ", "signals = { request = \"io1:coil:9\", ");
    refused(&request, "\"io1:coil:9", "[axis.x.signals]");
}

#[test]
fn names_are_valid_and_used_once() {
    refused(&axis("").replace("axis.x", "axis.z"), "z]", "[brake.z] has this name too");
    refused(&brake("", "").replace("brake.z", "brake.\"z/1\""), "\"z/1", "not a valid name");
    refused(&axis("").replace(".y]\n", ".y]\nrenamed_from = \"z\"\n"), "\"z", "still there");
    refused(&SITE.replace("[bus.b]", "[bus]"), "url", "[bus.NAME]");
    refused(&SITE.replace("[bus.b]", "[[bus]]"), "[[bus]]", "single brackets");
}

#[test]
fn a_clutch_needs_a_witness_and_a_speed_to_reengage() {
    let clutch = |signals| {
        control("", &format!("[clutch.c]\nmode = \"control\"\nsignals = {{ {signals} }}"))
    };
    refused(&clutch("speed_in = \"io1:input:0\""), "{ speed_in", "no signal shows an overload");
    refused(
        &clutch("overload = \"io1:10005\", reengage = \"io1:coil:3\""),
        "\"io1:coil:3",
        "standstill",
    );
}

#[test]
fn a_torque_output_needs_a_torque_and_its_coding() {
    let wired = "torque_a = \"io1:coil:1\"";
    refused(&control("", wired), "z]", "add torque_percent");
    refused(&control("torque_percent = 50", wired), "50", "module's manual");
    refused(
        &control("torque_percent = 50\ntorque_coding = { 25 = [] }", wired),
        "50",
        "no row for 50",
    );
    refused(
        &control("torque_percent = 50\ntorque_coding = { 50 = 'torque_b' }", wired),
        "50",
        "not wired",
    );
}

#[test]
fn no_message_shows_a_secret() {
    for lines in [
        "url = \"mqtt://me:hunter2@broker\"",
        "url = \"mqtt://broker?password=hunter2\"",
        "url = \"mqtt://b\"\nusername = \"me\"\npassword = hunter2",
        "url = \"mqtt://b\"\nusername = \"me\"\npassword = \"hunter2",
        "url = \"mqtt://b\"\nusername = \"me\"\npassword = \"hunter2\\q\"",
        "url = \"mqtt://b\"\nusername = \"me\"\npassword = [\"hunter2\"]",
        "url = \"mqtt://b\"\nusername = \"me\"\npassword hunter2",
        "url = \"mqtt://b\"\nusername = \"me\"\npasword = \"hunter2\"",
        "url = \"mqtt://b\"\nusername = \"me\"\npassword_env = \"hunter2\"",
        "url = \"mqtt://b\"\nusername = \"me\"\npassword_file = \"hunter2\"",
        "url = \"mqtt://b\"\npassword = \"hunter2\"",
        "url = \"mqtt://b\"\n[bus.c]\nurl = \"tcp://me:hunter2@plc\"",
    ] {
        let mistakes = load_text("t.toml", &format!("{SITE}[mqtt]\n{lines}")).unwrap_err();
        assert!(!format!("{mistakes} {mistakes:?}").contains("hunter2"), "{mistakes}");
    }
}

#[test]
fn a_flood_of_mistakes_is_counted_and_not_listed() {
    let keys: String = (0..2000).map(|n| format!("key{n} = 1\n")).collect();
    let mistakes = load_text("t.toml", &format!("{SITE}{keys}")).unwrap_err();
    assert_eq!((mistakes.listed.len(), mistakes.unlisted), (500, 1500));
}

#[test]
fn codes_that_cannot_switch_safely() {
    let with = |keys| control("", &format!("motion_enable = {{ {keys} }}"));
    refused(&with("at = \"io1:holding:1\", on = 0, off = 1"), "{ at", "0 cannot mean on");
    refused(&with("at = \"io1:holding:1\", on = 2, off = 2"), "{ at", "are the same");
    refused(&with("at = \"io1:holding:1.3\", on = 1, off = 2"), "{ at", "for a whole register");
}
