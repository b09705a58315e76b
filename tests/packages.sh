#!/usr/bin/env bash
# Installs Debian packages that are missing. Sourced by tests/run, bench/run and systemd/cross.sh.

PATH=$PATH:/usr/sbin:$HOME/.cargo/bin

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

missing_packages() {
    local package probe
    while read -r package probe; do
        [[ -z $package || $package == \#* ]] && continue
        bash -c "$probe" </dev/null &>/dev/null || echo "$package"
    done <"$1"
}

# A subshell, so that the trap ends with it.
apt_install() (
    # The tests start servers of their own; keep apt from starting system-wide ones.
    policy=/usr/sbin/policy-rc.d
    if [[ ! -e $policy ]]; then
        trap 'as_root rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' | as_root install -m 755 /dev/stdin "$policy"
    fi
    as_root apt-get update -q
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "$@"
)

# Takes a list such as tests/requirements-apt.txt.
install_packages() {
    local missing
    mapfile -t missing < <(missing_packages "$1")
    if ((${#missing[@]})); then
        if ! command -v apt-get >/dev/null; then
            echo "$0: there is no apt-get here; install these yourself: ${missing[*]}" >&2
            exit 1
        fi
        apt_install "${missing[@]}"
    fi
}
