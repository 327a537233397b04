"""What the daemon costs at rest, and how that grows with its lights."""

import time
from collections.abc import Iterator
from statistics import median

from speed import boards
from speed.commands import durations, round_trips
from speed.frames import cpu_percent, fading_cpu
from speed.report import Result, ms
from speed.rig import Rig

# Past the saving of the state that a command causes.
SETTLE_S = 6
IDLE_S = 30
FEW, MANY = 51, 512
# Two bridges with the same config differ by a few percent.
NOISE = 1.05


def rest(rig: Rig) -> Iterator[Result]:
    bridge, *peers = rig.bridge(boards.FOUR_CHIPS), rig.mqtt_io(), rig.discoverable(), rig.echo()
    for subject in (bridge, *peers):
        rig.talk_to(subject)
    time.sleep(SETTLE_S)
    idle = cpu_percent(bridge, IDLE_S)
    if "offline" in rig.log(bridge.name):
        raise RuntimeError(f"a chip was not polled:\n{rig.log(bridge.name)}")
    sizes = [peer.resident_mb() for peer in peers]
    for peer, size in zip(peers, sizes, strict=True):
        yield Result(f"Resident memory of {peer.name}", f"{size:.1f} MB")
    ours, rival = bridge.resident_mb(), min(sizes[:2])
    found = f"{ours:.1f} MB, {ours / rival:.2f} of the smaller peer's"
    yield Result("Resident memory, four chips", found, "below both peers", ours < rival)
    yield Result("Idle CPU, four chips", f"{idle:.3f} %", "at most 0.2 %", idle <= 0.2)


def growth(rig: Rig) -> Iterator[Result]:
    bridges, starts = [], []
    for count in (FEW, MANY):
        bridges.append(rig.bridge(boards.separate_lights(count)))
        starts.append(rig.await_online(bridges[-1:]) - bridges[-1].started)
    time.sleep(SETTLE_S)
    figures = {
        "start-up, s": starts,
        "memory, MB": [bridge.resident_mb() for bridge in bridges],
        "idle CPU, %": [cpu_percent(bridge, IDLE_S / 2) for bridge in bridges],
    }
    few, many = (median(durations(trips)) for trips in round_trips(rig, bridges))
    figures["CPU with all fading, %"] = [
        fading_cpu(rig, bridge, count) for bridge, count in zip(bridges, (FEW, MANY), strict=True)
    ]
    for name, (small, large) in figures.items():
        found = f"{small:.3g} to {large:.3g}, {large / small:.1f} times"
        yield Result(
            f"{FEW} to {MANY} lights, {name}", found, "at most linear", large <= 10 * small
        )
    found = f"{ms(few)} to {ms(many)}, {many / few:.2f} times"
    yield Result(f"{FEW} to {MANY} lights, one command", found, "no slower", many <= NOISE * few)
