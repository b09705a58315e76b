//! An I/O list, as `import` reads it.
//!
//! Without mistakes, what it prints is TOML with nothing but brakes, and keeps the user's text.

use std::sync::LazyLock;

use brakegate_brake::catalogue::Catalogue;
use brakegate_config::import;

use crate::Target;

pub const TARGET: Target = Target { name: "io-list", run, seeds, words: WORDS, edit: None };

static CATALOGUE: LazyLock<Catalogue> = LazyLock::new(Catalogue::built_in);

const WORDS: &str = r#"name, label, model, mode, renamed_from, signals, load, debounce, server_slot
    actuator, released, pressure, pressure_off, permit, request, speed, mass_kg
    release_limit, engage_limit, _raw, _range, _type, _order, _live_zero, _lag, _read_back, _on, _off
    _proves, control, io1:, !io1:, coil:, discrete:, input:, holding:, 40001, 0x, 1e9, nan, inf, yes
    faux, 1.000, ms, bar, to, .., "", \, [, ], ü, İ"#;

fn seeds() -> Vec<Vec<u8>> {
    let list = "Name;Label;Released\r\nz;\"Süd; \"\"Z\"\"\";!io1:discrete:0\r\n";
    vec![
        list.into(),
        format!("\u{feff}{list}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        b"Hall 2\n\nname\tlabel\treleased\tdebounce\nz\tS\xfcd\tio1:10001\t0,02 s\n".into(),
        b"name,model,actuator,pressure,pressure raw,pressure.range,Mass kg\n\
          y,70 / 381.121.0 / 5.0,io1:coil:0,io1:input:0,4000..20000,0 to 10,800\n"
            .into(),
    ]
}

fn run(input: &[u8]) -> bool {
    let imported = import(input, &CATALOGUE);
    for remark in imported.mistakes.iter().chain(&imported.warnings) {
        assert!((1..=input.len() + 1).contains(&remark.row), "{remark}");
        assert!(!remark.cause.is_empty() && !remark.mend.is_empty(), "{remark}");
    }
    if !imported.mistakes.is_empty() {
        return false;
    }
    let printed: toml::Table = imported.toml.parse().expect(&imported.toml);
    assert!(printed.keys().eq(["brake"]), "{printed:?}");
    // A zero may stand for UTF-16.
    if let Some(list) = str::from_utf8(input).ok().filter(|list| !list.contains('\0')) {
        for (name, brake) in printed["brake"].as_table().unwrap() {
            let label = brake.get("label").map(|label| label.as_str().unwrap());
            for text in label.into_iter().chain([name.as_str()]) {
                assert!(bare(list).contains(&bare(text)), "{text:?} is not in the list");
            }
        }
    }
    true
}

/// Without what a spreadsheet puts around and into a cell.
fn bare(text: &str) -> String {
    text.replace(|it: char| it.is_whitespace() || "\"\u{200b}\u{feff}".contains(it), "")
}
