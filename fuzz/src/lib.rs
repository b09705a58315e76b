//! A fuzz target for each parser that we wrote. `fuzz/run` hands them to libFuzzer, and
//! `cargo test` puts their seeds through them.
//!
//! A target panics if the parser does, or if its result breaks a rule that the module states.

mod clock;
mod configuration;
mod io_list;
mod mqtt;
mod profile;
mod replies;
mod server;
mod sparkplug;
mod type_tag;

pub struct Target {
    pub name: &'static str,
    /// Returns whether the parser accepted the input.
    pub run: fn(&[u8]) -> bool,
    /// Inputs that the parser accepts.
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// The dictionary, set apart by commas and line ends.
    pub words: &'static str,
    /// A change that keeps the syntax, for a parser that few random changes get past.
    pub edit: Option<fn(&str, &mut fastrand::Rng) -> String>,
}

pub static TARGETS: &[Target] = &[
    replies::TCP,
    replies::RTU,
    replies::ASCII,
    server::TARGET,
    mqtt::TARGET,
    sparkplug::TARGET,
    configuration::TARGET,
    profile::TARGET,
    type_tag::TARGET,
    io_list::TARGET,
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_target_accepts_its_seeds_and_survives_their_beginnings() {
        for Target { name, run, seeds, .. } in TARGETS {
            let seeds = seeds();
            assert!(!seeds.is_empty() && !run(b""), "{name}");
            for seed in seeds {
                assert!(run(&seed), "{name} refuses {}", seed.escape_ascii());
                run(&seed[..seed.len() / 2]);
            }
        }
    }
}
