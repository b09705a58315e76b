"""The manual's examples are right, its links resolve, and its promises have tests.

Every example file, and every ```toml block of README.md and docs/, is put through `check`.

- An example file, or a block with `[gateway]` or `gateway.id`, must pass as it stands. Only the
  files and variables that it names are supplied.
- A block of `[model...]` or `[profile...]` tables must pass as such a file.
- Any other block is a fragment. It gets the devices that it refers to, and may then lack things
  (`INCOMPLETE`), but all that it has must be right. Keys above its first heading must be right in
  at least one of `TABLES`.
"""

import json
import os
import re
import subprocess
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from harness import DEADLINE, ROOT, gateway_binary
from harness.certificates import Authority

GATEWAY = '[gateway]\nid = "docs"\n'
TABLES = ("brake.b", "brake.b.signals", "bus.b", "device.d", "mqtt", "gateway", "storage", "http")
INCOMPLETE = re.compile(
    r"is missing|there is no (bus|brake) named|no \[gateway\]|has no watchdog|no signal shows"
    r"|has no profile|without the brake's minimum pressure|one pressure switch|in monitor mode"
    r"|needs a user|is not encrypted"
)
FILE_KEY = re.compile(r'^(\s*\w+_file\s*=\s*)"[^"]*"', re.M)
TLS_KEY = re.compile(r'^(\s*(?:ca|cert|key)_file\s*=\s*)"[^"]*"', re.M)
EXAMPLES = sorted((ROOT / "config/examples").glob("*.toml"))
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The tests behind each promise of docs/promises.md, each quirk of docs/modbus.md, and each fault
# of the field that the gateway must survive.
CLAIMS = json.loads((ROOT / "tests/claims.json").read_text(encoding="utf-8"))


def blocks() -> list[object]:
    found = []
    for page in MANUAL:
        text = page.read_text(encoding="utf-8")
        for block in re.finditer(r"^ *```toml\n(.*?)^ *```", text, re.M | re.S):
            line = text.count("\n", 0, block.start()) + 1
            found.append(pytest.param(block[1], id=f"{page.name}:{line}"))
    return found


def check(folder: Path, text: str) -> dict:
    (folder / "named").write_text("content")
    text = FILE_KEY.sub(r'\1"named"', text)
    if TLS_KEY.search(text):
        pem = "".join(path.read_text() for path in Authority(folder).issue("gw"))
        (folder / "named.pem").write_text(pem)
        text = TLS_KEY.sub(r'\1"named.pem"', text)
    (folder / "site.toml").write_text(text, encoding="utf-8")
    variables = dict.fromkeys(re.findall(r'password_env\s*=\s*"(\w+)"', text), "content")
    argv = [gateway_binary(), "check", "--json", "--config", folder / "site.toml"]
    result = subprocess.run(argv, capture_output=True, env=os.environ | variables, timeout=DEADLINE)
    return json.loads(result.stdout)


def fragment_mistakes(folder: Path, text: str) -> list[dict]:
    causes = " ".join(mistake["cause"] for mistake in check(folder, text)["mistakes"])
    devices = set(re.findall(r'there is no device named "(.+?)"', causes))
    text += "".join(f"\n[device.{name}]\n" for name in devices)
    return [m for m in check(folder, text)["mistakes"] if not INCOMPLETE.search(m["cause"])]


def mistakes(folder: Path, text: str) -> list[dict]:
    if re.search(r"^\s*(\[gateway\]|gateway\.id)", text, re.M):
        return check(folder, text)["mistakes"]
    if own := re.search(r"^\s*\[(model|profile)\.", text, re.M):
        (folder / "own.toml").write_text(text, encoding="utf-8")
        return check(folder, f'{GATEWAY}{own[1]}s = ["own.toml"]')["mistakes"]
    if re.match(r"(\s*#.*\n)*\s*\[", text):
        return fragment_mistakes(folder, text)
    return min((fragment_mistakes(folder, f"[{table}]\n{text}") for table in TABLES), key=len)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_file_passes_without_a_warning(path, tmp_path):
    report = check(tmp_path, path.read_text(encoding="utf-8"))
    assert (report["mistakes"], report["warnings"]) == ([], [])


@pytest.mark.parametrize("text", blocks())
def test_a_block_of_the_manual_passes(text, tmp_path):
    assert mistakes(tmp_path, text) == []


@pytest.mark.parametrize(
    "text",
    [
        GATEWAY + "[brake.z]\n",
        "[brake.z]\ndebunce = '1ms'\n",
        "[brake.z.signals]\nreleased = 'io1:discreet:0'\n",
        "scan = 5\n",
        "[profile.p]\nchannel = 1\n",
    ],
)
def test_a_wrong_block_is_noticed(text, tmp_path):
    assert mistakes(tmp_path, text)


def test_the_reference_has_every_key():
    sources = "".join(path.read_text() for path in (ROOT / "config/src/schema").glob("*.rs"))
    readers = r"\.(?:get|need|with|list|table|given|or|or_if|choice)\(\s*(?:[^\"(),]+,\s*)?"
    keys = set(re.findall(readers + r'"(\w+)"', sources))
    keys |= set(re.findall(r"^ +(\w+): (?:positive|integer|number|flag)\b", sources, re.M))
    manual = "".join(
        (ROOT / f"docs/{page}.md").read_text() for page in ("configuration", "modules")
    )
    assert len(keys) > 100
    assert {key for key in keys if not re.search(rf"\b{key}\b", manual)} == set()


def prose(page: Path) -> str:
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def without_links(text: str) -> str:
    return re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", text)


def anchors(page: Path) -> set[str]:
    """As GitHub makes them: a repeated heading gets -1, -2 and so on."""
    headings = re.findall(r"^#+ +(.*?) *$", without_links(prose(page)), re.M)
    slugs = Counter(re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings)
    return {f"{slug}-{n}" if n else slug for slug, count in slugs.items() for n in range(count)}


def broken_links(page: Path) -> list[str]:
    def resolves(link: str) -> bool:
        url = urlsplit(link)
        target = page.parent / unquote(url.path) if url.path else page
        if url.fragment:
            return target.is_file() and unquote(url.fragment) in anchors(target)
        return target.exists()

    text = re.sub(r"`[^`\n]*`", "", prose(page))
    inline = re.findall(r"\]\(\s*([^)\s]+)", text)
    defined = re.findall(r"^\[[^\]]+\]: +(\S+)", text, re.M)
    return [link for link in inline + defined if not urlsplit(link).scheme and not resolves(link)]


@pytest.mark.parametrize(
    "page", [*MANUAL, ROOT / "sim/README.md"], ids=lambda page: str(page.relative_to(ROOT))
)
def test_every_link_resolves(page):
    assert broken_links(page) == []


def test_a_broken_link_is_noticed(tmp_path):
    (tmp_path / "other.md").write_text("# `[bus.NAME]`\n## Twice\n## Twice\n```\n# Code\n```\n")
    good = ["other.md", "other.md#busname", "other.md#twice-1", "#own-page", "https://example.org"]
    bad = ["gone.md", "gone.md#twice", "other.md#twice-2", "other.md#code", "#busname"]
    links = "".join(f"[`a`\nb]({link})\n" for link in good + bad)
    (tmp_path / "page.md").write_text(f"# Own page\n{links}`[c](code.md)`\n\n[d]: gone.png\n")
    assert broken_links(tmp_path / "page.md") == [*bad, "gone.png"]


def section(page: str, heading: str) -> str:
    text = without_links(prose(ROOT / "docs" / page))
    return text.split(f"# {heading}\n")[1].split("\n## ")[0]


def test_every_quirk_has_an_entry_in_the_claims():
    quirks = re.findall(r"^\|(.*?)\|", section("modbus.md", "Quirks"), re.M)[2:]
    assert len(quirks) > 10
    assert [quirk.strip() for quirk in quirks] == list(CLAIMS["quirks"])


def test_every_promise_has_an_entry_in_the_claims():
    items = re.split(r"^\d+\. ", section("promises.md", "Promises"), flags=re.M)[1:]
    promises = [" ".join(item.split("**")[1].split()) for item in items]
    assert len(promises) >= 9
    assert promises == list(CLAIMS["promises"])


def test_every_claim_names_tests_that_exist():
    def found(pattern: str, *globs: str) -> set[str]:
        paths = [path for glob in globs for path in ROOT.glob(glob)]
        return {name for path in paths for name in re.findall(pattern, path.read_text(), re.M)}

    rust_test = r"#\[(?:tokio::)?test\b.*\]\s+(?:async )?fn (\w+)\("
    tests = found(r"^def (test_\w+)\(", "tests/test_*.py")
    tests |= found(rust_test, *(f"{crate}/**/*.rs" for crate in ("brake", "daemon", "protocol")))
    entries = [names for claims in CLAIMS.values() for names in claims.values()]
    assert len(CLAIMS["field_faults"]) >= 24 and all(entries)
    assert [name for names in entries for name in names if name not in tests] == []
