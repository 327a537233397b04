"""Print what a test instance of the installed Home Assistant needs besides its core.

Home Assistant would otherwise install these itself, one by one, while it starts.
"""

import json
from pathlib import Path

import homeassistant
from homeassistant.const import Platform

COMPONENTS = Path(homeassistant.__file__).parent / "components"
DOMAINS = [
    "analytics",
    "backup",
    "config",
    "diagnostics",
    "frontend",
    "hardware",
    "hassio",
    "logger",
    "mqtt",
    "network",
    "recorder",
    "repairs",
    *Platform,
]


def requirements(domains: list[str]) -> set[str]:
    found: set[str] = set()
    seen: set[str] = set()
    pending = set(domains)
    while pending:
        domain = pending.pop()
        seen.add(domain)
        manifest = json.loads((COMPONENTS / domain / "manifest.json").read_text())
        found.update(manifest.get("requirements", []))
        pending.update(set(manifest.get("dependencies", [])) - seen)
    return found


if __name__ == "__main__":
    print(f"--constraint {(COMPONENTS.parent / 'package_constraints.txt').as_uri()}")
    print(*sorted(requirements(DOMAINS)), sep="\n")
