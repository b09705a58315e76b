//! A file with a module profile of the user's own, named by a site that monitors and by one that
//! controls. The rules are those for a configuration.

use std::fs;

use brakegate_config::load;
use tempfile::TempDir;

use crate::Target;
use crate::configuration::{self, WORDS, check_result, files_in, without_comments};

pub const TARGET: Target =
    Target { name: "profile", run, seeds, words: WORDS, edit: Some(configuration::edit) };

const FILE: &str = "own.toml";
const HEAD: &str = "gateway = { id = 'gw', profiles = ['own.toml'] }
    bus.b.url = 'tcp://192.0.2.1'\ndevice.io1 = { bus = 'b', profile = 'own' }\n[brake.z]\n";
const SITES: [(&str, &str); 2] = [
    ("monitor.toml", "signals.released = 'io1:discrete:0'"),
    ("control.toml", "mode = 'control'\nsignals = { actuator = 'io1:do1', released = 'io1:di1' }"),
];

thread_local! {
    static FOLDER: TempDir = {
        let folder = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap();
        for (name, brake) in SITES {
            fs::write(folder.path().join(name), format!("{HEAD}{brake}")).unwrap();
        }
        folder
    };
}

fn seeds() -> Vec<Vec<u8>> {
    let as_own = |text: String| {
        let name = text.split("[profile.").nth(1).and_then(|rest| rest.split(']').next()).unwrap();
        without_comments(text.replace(&format!("[profile.{name}"), "[profile.own"))
    };
    files_in("config/profiles").into_iter().map(as_own).collect()
}

fn run(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    FOLDER.with(|folder| {
        fs::write(folder.path().join(FILE), &*text).unwrap();
        let site = |(name, _)| check_result(&load(&folder.path().join(name)), FILE, &text);
        SITES.map(site).contains(&true)
    })
}
