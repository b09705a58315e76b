"""Small C programs from tests/shims/ that stand in for what a test machine lacks."""

import os
import subprocess
from pathlib import Path

from .paths import ROOT, tool


def shim(name: str, folder: Path) -> dict[str, str]:
    """Builds one in `folder`, and returns the environment that loads it into a process."""
    if compiler := os.environ.get("TEST_CROSS_CC"):
        # The gateway runs under qemu-user, which must not load the library itself.
        library = compile_c(name, folder, "-shared", "-fPIC", cc=compiler)
        return {"QEMU_SET_ENV": f"LD_PRELOAD={library}"}
    return {"LD_PRELOAD": str(compile_c(name, folder, "-shared", "-fPIC"))}


def compile_c(name: str, folder: Path, *flags: str, cc: str = "cc") -> Path:
    source = ROOT / "tests" / "shims" / f"{name}.c"
    checks = ["-Wall", "-Wextra", "-Werror"]
    subprocess.run([tool(cc), *checks, "-o", folder / name, source, *flags], check=True)
    return folder / name
