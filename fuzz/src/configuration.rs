//! A configuration. `load_text` opens no file and reads no variable, whatever the text names.
//!
//! There is either a plan that the scan can carry out, or a mistake. Every diagnostic is one
//! printable line, and points into the text.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use brakegate_brake::control::Mode;
use brakegate_config::{Diagnostic, Loaded, Mistakes, Plan, Position, load_text};
use fastrand::Rng;

use crate::Target;

pub const TARGET: Target =
    Target { name: "configuration", run, seeds, words: WORDS, edit: Some(edit) };

/// They serve as values, too.
pub const WORDS: &str = r#"0, -1, 1, 2, 16, 255, 256, 65535, 65536, 4294967296, 9223372036854775807, 0.5
    1e-308, 1e308, nan, inf, 1.000, 0x10, true, false, [], {}, [[]], [0], 2024-02-29, 9999-12-31
    "", "ü", "İ", "\u0000", "0s", "1ns", "1ms", "1h", "9999999999w", "1e30s", "100%", '''
    "io1:coil:65535", "io1:holding:65535", "!io1:holding:0.15", "io1:465536", "io1:input:0xffff"
    "tcp://[::1]:0", "ascii:///dev/x", "rtu+tcp://h:1", "mqtts://u:p@h", "2/891.011.0""#;

/// The manual, the examples and the profiles know every key and most values.
static VOCABULARY: LazyLock<Vocabulary> = LazyLock::new(Vocabulary::gather);

fn seeds() -> Vec<Vec<u8>> {
    let examples = files_in("config/examples").into_iter();
    examples.chain([include_str!("../seeds/tables.toml").into()]).map(without_comments).collect()
}

pub fn without_comments(text: String) -> Vec<u8> {
    let lines = text.lines().filter_map(|line| line.split('#').next()).map(str::trim);
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n").into()
}

pub fn files_in(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(folder));
    let paths: BTreeSet<_> = entries.unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.iter().filter_map(|path| fs::read_to_string(path).ok()).collect()
}

fn run(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    check_result(&load_text("fuzz.toml", &text), "fuzz.toml", &text)
}

/// `text` is that of `file`. Returns whether there is a plan.
pub fn check_result(result: &Result<Loaded, Mistakes>, file: &str, text: &str) -> bool {
    let diagnostics = match result {
        Ok(loaded) => {
            check_plan(&loaded.plan);
            (0..loaded.plan.devices.len()).for_each(|device| drop(loaded.channels(device)));
            &loaded.warnings
        }
        Err(mistakes) => {
            assert!(!mistakes.listed.is_empty());
            &mistakes.listed
        }
    };
    let text = text.replace("\r\n", "\n");
    let lines: Vec<_> = text.split(['\n', '\r']).collect();
    for diagnostic in diagnostics {
        check_diagnostic(diagnostic, diagnostic.file.ends_with(file).then_some(&lines));
    }
    result.is_ok()
}

fn check_diagnostic(diagnostic: &Diagnostic, lines: Option<&[&str]>) {
    let Position { line, column } = diagnostic.position.expect("a position");
    if let Some(lines) = lines {
        assert!((1..=lines[line - 1].chars().count() + 1).contains(&column), "{diagnostic}");
    }
    assert!(!diagnostic.cause.is_empty() && !diagnostic.mend.is_empty(), "{diagnostic}");
    assert!(!diagnostic.to_string().contains(char::is_control), "{diagnostic:?}");
}

fn check_plan(plan: &Plan) {
    assert_eq!(plan.bus_loads().len(), plan.buses.len());
    let reads = plan.reads();
    assert!(reads.iter().flatten().all(|block| block.count > 0));
    for assembly in &plan.assemblies {
        for wire in assembly.members.iter().flat_map(|member| &member.wires) {
            let device = &plan.devices[wire.device];
            assert!(device.bus < plan.buses.len());
            if let Some(address) = wire.write {
                assert!(assembly.mode() == Mode::Control && wire.signal.is_output());
                assert!(address.table.is_writable() && device.watchdog.is_some());
            }
        }
    }
}

struct Vocabulary {
    /// A table's head, or a key with its value.
    lines: Vec<String>,
    keys: Vec<String>,
    values: Vec<String>,
}

impl Vocabulary {
    fn gather() -> Self {
        let text = ["docs", "config/examples", "config/profiles"].map(files_in).concat().join("\n");
        let pieces = text.split(['\n', '`']).filter_map(|it| it.split('#').next()).map(str::trim);
        let pieces: BTreeSet<_> = pieces.filter(|piece| !piece.is_empty()).collect();
        let is_toml = |piece: &&&str| piece.parse::<toml::Table>().is_ok();
        let lines: Vec<_> = pieces.iter().filter(is_toml).map(ToString::to_string).collect();
        let is_key = |piece: &&&str| piece.chars().all(|it| it.is_ascii_lowercase() || it == '_');
        let keys: Vec<_> = pieces.iter().filter(is_key).map(ToString::to_string).collect();
        let known = lines.iter().filter_map(|line| Some(line.split_once('=')?.1));
        let values = known.chain(WORDS.split([',', '\n'])).map(|it| it.trim().into()).collect();
        Self { lines, keys, values }
    }
}

/// Adds, drops or changes one line.
pub fn edit(text: &str, dice: &mut Rng) -> String {
    let Vocabulary { lines: known_lines, keys, values } = &*VOCABULARY;
    let mut lines: Vec<_> = text.split('\n').map(String::from).collect();
    let at = dice.usize(..lines.len());
    let [known, copy, key, value] =
        [known_lines, &lines, keys, values].map(|list| dice.choice(list).unwrap().clone());
    let extreme = dice.choice(WORDS.split([',', '\n']).collect::<Vec<_>>()).unwrap();
    let (own_key, own_value) = lines[at].split_once('=').unwrap_or((&key, &value));
    match dice.u8(..8) {
        0 => drop(lines.remove(at)),
        1 => lines.insert(at + 1, known),
        2 => lines.insert(at + 1, copy),
        3 => lines.insert(at + 1, format!("{key} = {value}")),
        4 => lines.insert(at + 1, format!("{key} ={own_value}")),
        5 => lines[at] = format!("{own_key}= {value}"),
        6 => lines[at] = format!("{own_key}= \"{key}\""),
        _ => lines[at] = format!("{own_key}={extreme}"),
    }
    lines.join("\n")
}
