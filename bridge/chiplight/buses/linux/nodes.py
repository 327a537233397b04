"""Finding a kind of device node, and saying what to do when one cannot be opened."""

import errno
import grp
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from chiplight.buses import BusError

BOOT_CONFIG = "/boot/firmware/config.txt"


def add_boot_line(line: str) -> str:
    return f"On a Raspberry Pi, add `{line}` to {BOOT_CONFIG} and reboot."


def listing(names: Iterable[str]) -> str:
    return ", ".join(names) or "none"


@dataclass(frozen=True)
class NodeKind:
    bus: str
    pattern: str  # A glob, with wildcards in its last part only
    group: str  # The group that owns these nodes on Raspberry Pi OS
    how_to_enable: Callable[[str], str]

    def present(self) -> tuple[str, ...]:
        pattern = Path(self.pattern)
        paths = (str(path) for path in pattern.parent.glob(pattern.name))
        return tuple(sorted(paths, key=lambda path: [int(n) for n in re.findall(r"\d+", path)]))

    @contextmanager
    def explained(self, path: str) -> Iterator[None]:
        """Turn a failure to open `path` into a `BusError` with the remedy."""
        try:
            yield
        except BusError:
            raise
        except ImportError as error:
            raise BusError(
                f"{self.bus} needs a Python package that cannot be imported ({error}). "
                "Install chiplight again, on Linux, with its dependencies."
            ) from error
        except OSError as error:
            raise BusError(self._explain(path, error)) from error

    def _explain(self, path: str, error: OSError) -> str:
        others = f"{self.bus} devices here: {listing(self.present())}."
        match error.errno:
            case errno.ENOENT if Path(path).exists():
                return f"{path} exists, but its entries under /sys do not. Mount /sys."
            case errno.ENOENT:
                return f"{path} does not exist. {self.how_to_enable(path)} {others}"
            case errno.EACCES:
                return f"No permission to use {path}. {self._how_to_get_access(path)}"
            case errno.EPERM | errno.EROFS:
                return (
                    f"A sandbox bars {path}. Give the container or the systemd unit access to it "
                    "(--device, a writable /sys, DeviceAllow=)."
                )
            case errno.ENOTTY | errno.ENODEV | errno.EISDIR:
                return f"{path} is no {self.bus} device. Correct the path. {others}"
        return f"Cannot open {path}: {error.strerror or error}. `dmesg` may say why."

    def _how_to_get_access(self, path: str) -> str:
        try:
            gid = Path(path).stat().st_gid
            group = grp.getgrgid(gid).gr_name if gid else None
        except (OSError, KeyError):
            group = None
        join = f"`sudo usermod -aG {group or self.group} $USER`, then log in again"
        if group:
            return f"Join the {group} group: {join}."
        return f"Give it to the {self.group} group with a udev rule, and join that group: {join}."
