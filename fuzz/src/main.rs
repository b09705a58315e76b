//! libFuzzer's entry. `FUZZ_TARGET` names the target; without it, the names are listed. The seeds
//! and the dictionary are written to the working folder.

#![no_main]

use std::sync::LazyLock;
use std::{env, fs, io, process};

use brakegate_fuzz::{TARGETS, Target};
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = env::var("FUZZ_TARGET").ok();
    TARGETS.iter().find(|target| Some(target.name) == name.as_deref()).unwrap_or_else(|| {
        TARGETS.iter().for_each(|target| println!("{}", target.name));
        process::exit(name.is_some().into())
    })
});

fn prepare(target: &Target) -> io::Result<()> {
    fs::create_dir_all("corpus")?;
    for (index, seed) in (target.seeds)().iter().enumerate() {
        fs::write(format!("corpus/seed-{index}"), seed)?;
    }
    let escape = |word: &str| word.bytes().map(|byte| format!("\\x{byte:02x}")).collect::<String>();
    let words = target.words.split([',', '\n']).map(str::trim).filter(|word| !word.is_empty());
    let entries: String = words.map(|word| format!("\"{}\"\n", escape(word))).collect();
    fs::write("dictionary", format!("# {}\n{entries}", target.name))
}

fuzz_target!(init: prepare(&TARGET).expect("cannot write the seeds"), |input: &[u8]| {
    (TARGET.run)(input);
});

fuzz_mutator!(|buffer: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let mut dice = fastrand::Rng::with_seed(seed.into());
    let Some(edit) = TARGET.edit.filter(|_| dice.u8(..8) > 0) else {
        return fuzzer_mutate(buffer, size, max_size);
    };
    let edited = edit(&String::from_utf8_lossy(&buffer[..size]), &mut dice);
    let size = edited.len().min(max_size);
    buffer[..size].copy_from_slice(&edited.as_bytes()[..size]);
    size
});
