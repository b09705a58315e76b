//! Has an optimised build linked by `layout.ld`, which saves memory.

use std::env;
use std::path::Path;
use std::process::{Command, Stdio};

fn main() {
    println!("cargo::rerun-if-changed=layout.ld");
    let script = format!("-T{}", Path::new(&var("CARGO_MANIFEST_DIR")).join("layout.ld").display());
    if var("PROFILE") != "release" {
        return;
    }
    if links_with(&script).unwrap_or(false) {
        println!("cargo::rustc-link-arg-bins={script}");
    } else {
        println!("cargo::warning=this linker refuses layout.ld, so brakegate takes more memory");
    }
}

/// Tries an empty program, as gold and mold do not know `INSERT`.
fn links_with(argument: &str) -> std::io::Result<bool> {
    let source = Path::new(&var("OUT_DIR")).join("empty.rs");
    std::fs::write(&source, "fn main() {}")?;
    let status = Command::new(var("RUSTC"))
        .arg(source)
        .args(["--out-dir", &var("OUT_DIR"), "--target", &var("TARGET")])
        .args(var("CARGO_ENCODED_RUSTFLAGS").split('\x1f').filter(|flag| !flag.is_empty()))
        .args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")))
        .arg(format!("-Clink-arg={argument}"))
        .stderr(Stdio::null())
        .status()?;
    Ok(status.success())
}

fn var(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("cargo sets {name}"))
}
