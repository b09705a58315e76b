#!/usr/bin/env bash
# The tools that build and run the ARM binaries on another machine. Sourced, in the checkout's
# root, by systemd/build-deb and tests/run-arm.

# shellcheck source=tests/packages.sh
source tests/packages.sh

declare -A rust_target=([arm64]=aarch64-unknown-linux-gnu [armhf]=armv7-unknown-linux-gnueabihf)
declare -A gnu_target=([arm64]=aarch64-linux-gnu [armhf]=arm-linux-gnueabihf)
# The oldest Raspberry Pi that each package suits has this processor: the Pi 3, and the Pi 2.
declare -A qemu=([arm64]='qemu-aarch64 -cpu cortex-a53' [armhf]='qemu-arm -cpu cortex-a7')
target_dir=$(realpath -m "${CARGO_TARGET_DIR:-target}")
debian_rust=$target_dir/debian-rust

fail() {
    echo "${0##*/}: $*" >&2
    exit 1
}

# Prints the command that runs a binary of an architecture.
emulator_for() {
    echo "${qemu[$1]} -L /usr/${gnu_target[$1]}"
}

# The cross packages have folders of their own, so the machine's C library stays as it is.
install_cross_tools() {
    install_packages <(
        echo "gcc-${gnu_target[$1]} command -v ${gnu_target[$1]}-gcc"
        echo "libc6-dev-$1-cross test -e /usr/${gnu_target[$1]}/include/stdio.h"
        echo "qemu-user command -v ${qemu[$1]%% *}"
    )
}

# has_rust_target RUSTC ARCHITECTURE
has_rust_target() {
    [[ -d $("$1" --print target-libdir --target "${rust_target[$2]}" 2>/dev/null) ]]
}

# apt-get or apt-cache, with the machine's sources but lists of its own, which include ARM.
private_apt() {
    LC_ALL=C "$1" -o Dir::State::Lists="$downloads/lists" -o Dir::Cache="$downloads" \
        -o APT::Architectures="$(dpkg --print-architecture),arm64,armhf" \
        -o APT::Sandbox::User="$(id -un)" -o APT::Install-Recommends=false "${@:2}"
}

# Prints the name of a Debian package of rustc that is new enough for the workspace.
debian_compiler() {
    local needed name offered
    needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    for name in rustc rustc-web; do
        offered=$(private_apt apt-cache policy $name | sed -n 's/^ *Candidate: \([0-9]\)/\1/p')
        if dpkg --compare-versions "$offered" ge "$needed"; then
            echo $name
            return
        fi
    done
    fail "apt offers no Rust $needed or later; run \`rustup target add ${rust_target[*]}\`"
}

# Unpacks Debian's compiler and its ARM libraries, as installing them would take a foreign C
# library. A subshell, so that the trap ends with it.
fetch_debian_rust() (
    command -v apt-get >/dev/null || fail "run \`rustup target add ${rust_target[*]}\` first"
    echo "Rust's ARM targets are not installed. Fetching Debian's Rust into $debian_rust."
    downloads=$debian_rust/downloads
    rm -rf "$debian_rust"
    mkdir -p "$downloads/lists/partial"
    trap 'rm -rf "$downloads"' EXIT
    # A source that has no ARM packages does no harm.
    private_apt apt-get -qq update || echo "Going on with the lists that apt could fetch."

    compiler=$(debian_compiler)
    mapfile -t own < <(private_apt apt-cache depends --recurse --important "$compiler" |
        grep -E '^lib(std-rust|llvm)[^:]*$')
    mapfile -t lacking < <(private_apt apt-get --simulate install "${own[@]}" |
        awk '$1 == "Inst" && $3 ~ /^\(/ { print $2 }')
    std=libstd-rust${compiler#rustc}-dev
    cd "$downloads" || exit
    private_apt apt-get -q download "$compiler" "${own[@]}" "${lacking[@]}" "$std":{arm64,armhf} ||
        fail "apt cannot fetch $compiler with $std for ARM; check the network and apt's sources," \
            "or run \`rustup target add ${rust_target[*]}\`"
    for package in *.deb; do
        dpkg-deb --extract "$package" "$debian_rust"
    done

    # Written last, so that a fetch that was cut short is made again.
    install -m 755 /dev/stdin "$debian_rust/rustc" <<'END'
#!/bin/sh
usr=${0%/*}/usr
LD_LIBRARY_PATH=$usr/lib:$usr/lib/$(uname -m)-linux-gnu exec "$usr/bin/rustc" --sysroot "$usr" "$@"
END
)

# Has cargo use the cross compilers for an architecture, and fetches them if need be.
use_cross_tools() {
    local target=${rust_target[$1]^^}
    install_cross_tools "$1"
    export "CARGO_TARGET_${target//-/_}_LINKER=${gnu_target[$1]}-gcc"
    if ! has_rust_target "${RUSTC:-rustc}" "$1"; then
        export RUSTC=$debian_rust/rustc
        has_rust_target "$RUSTC" "$1" || fetch_debian_rust
        has_rust_target "$RUSTC" "$1" || fail "$RUSTC does not work; run it to see why"
    fi
}
