"""`chiplight demo` as a process."""

import asyncio
import fcntl
import os
import pty
import re
import shlex
import signal
import struct
import subprocess
import sys
import termios
from contextlib import contextmanager, suppress

import aiohttp
import pytest
from paho.mqtt import publish, subscribe

from chiplight.cli.commands.demo.terminal import ENTER_FULL_SCREEN, LEAVE_FULL_SCREEN
from support.cli_process import chiplight
from support.daemon import CHIPLIGHT_COMMAND
from support.mosquitto import Mosquitto, Probe
from support.waiting import TIMEOUT_S, wait_for

pytestmark = pytest.mark.process

ROOT = "chiplight/demo/"
PASSWORD = "p 'w\" #é"


class Demo:
    def __init__(self, folder, *arguments, env=None, **options):
        self.temporary = folder / "tmp"
        self.temporary.mkdir(parents=True)
        self._output = folder / "output"
        with self._output.open("wb") as output:
            self.process = subprocess.Popen(
                [*CHIPLIGHT_COMMAND, "demo", *arguments],
                env=os.environ | {"TMPDIR": str(self.temporary)} | (env or {}),
                **{"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output} | options,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        assert "Traceback" not in self.output(), self.output()

    def output(self):
        return self._output.read_text()

    def wait(self, pattern):
        return wait_for(
            lambda: re.search(pattern, self.output()), lambda: f"{pattern} in:\n{self.output()}"
        )

    def printed_command(self):
        words = shlex.split(self.wait(r"mosquitto_pub (.*)\n")[1])
        return {"-p": "1883"} | dict(zip(words[::2], words[1::2], strict=True))

    def end(self, signum=signal.SIGINT):
        self.process.send_signal(signum)
        assert self.process.wait(TIMEOUT_S) == 0, self.output()
        assert list(self.temporary.iterdir()) == []


def flags_for(broker):
    return "--broker", f"{broker.host}:{broker.port}", "--web-port", "0"


def address_in(command):
    return {"hostname": command["-h"], "port": int(command["-p"])}


async def read_page_and_send(url, topic, payload):
    async with aiohttp.ClientSession() as http, http.ws_connect(url + "socket") as page:
        await page.send_json({})
        await page.send_json({"next": True})
        parts = (await page.receive_json())["parts"]
        await page.send_json({"topic": topic, "payload": payload})
        return parts


def test_on_its_own_broker_the_printed_command_works_and_ends_the_tour(tmp_path):
    # The demo that starts second finds the default ports taken.
    with Demo(tmp_path / "a") as demo, Demo(tmp_path / "b", "--no-tour") as quiet:
        command, other = demo.printed_command(), quiet.printed_command()
        assert (command["-h"], command["-p"] == other["-p"]) == ("127.0.0.1", False)
        assert demo.wait(r"Live page: (\S+)")[1] != quiet.wait(r"Live page: (\S+)")[1]
        demo.wait("Tour 1/")
        publish.single(command["-t"], command["-m"], **address_in(command))
        demo.wait("the tour has stopped")
        demo.end()

        # A new client gets what it asked for, and nothing else.
        porch = subscribe.simple(ROOT + "light/porch", **address_in(other))
        assert porch.topic == ROOT + "light/porch"
        publish.single(other["-t"], other["-m"], **address_in(other))
        publish.single(ROOT + "display/front/set", "HELLO", **address_in(other))
        quiet.wait(r"#ffffff Shelf +BD2808MUV-M +(## ){8} +4\d\d\.\d mA")
        quiet.wait(r"\|   \|  \|      \|      \|      \|   \|")  # the upper half of HELLO
        quiet.wait("The board is yours\n")
        quiet.end(signal.SIGTERM)
    assert "MQTT 5" in demo.output()
    assert "\x1b" not in demo.output()
    assert "Tour" not in quiet.output()


def test_on_a_users_broker_it_tours_and_leaves_nothing_behind(tmp_path):
    with Mosquitto(tmp_path, users={"al ice": PASSWORD}) as broker, Probe(broker) as probe:
        theirs = {"homeassistant/device/lamp/config", "chiplight/hall/availability"}
        for topic in theirs:
            probe.publish(topic, "theirs", retain=True)
        login = *flags_for(broker), "--username", "al ice"
        env = {"CHIPLIGHT_PASSWORD": PASSWORD}
        with Demo(tmp_path, *login, env=env) as demo:
            probe.wait(ROOT + "light/shelf/set")
            probe.wait(ROOT + "light/shelf", lambda state: state.json["state"] == "ON")
            devices = probe.retained("homeassistant/device/+/config")
            models = {d.json["dev"]["mdl"] for t, d in devices.items() if t not in theirs}
            for part in ("AN30259C", "BD2808MUV-M", "BD18377", "BU9795AKV"):
                assert f"{part} (simulated)" in models
            command = demo.printed_command()
            assert (command["-u"], command["-P"]) == ("al ice", "$CHIPLIGHT_PASSWORD")
            assert PASSWORD not in demo.output() + next(demo.temporary.rglob("*.yaml")).read_text()

            second = chiplight("demo", *login, env=env)
            assert (second.returncode, "another demo" in second.stderr) == (1, True)

            url = demo.wait(r"Live page: (\S+)")[1]
            parts = asyncio.run(read_page_and_send(url, "light/porch/set", "OFF"))
            assert parts["caption"].startswith("Tour ")
            demo.wait("the tour has stopped")
            demo.end()
        assert set(probe.retained()) == theirs


def test_a_bridge_that_is_called_demo_is_left_alone(broker, probe):
    probe.publish("chiplight/announce/demo", {"name": "Showroom"}, retain=True)
    probe.publish(ROOT + "availability", "offline", retain=True)
    done = chiplight("demo", *flags_for(broker))
    assert (done.returncode, "node name 'demo'" in done.stderr) == (1, True)
    assert len(probe.retained()) == 2


def test_a_closed_pipe_ends_the_demo(tmp_path, broker, probe):
    with Demo(tmp_path, *flags_for(broker), stdout=subprocess.PIPE) as demo:
        probe.wait(ROOT + "availability", "online")
        demo.process.stdout.close()
        assert demo.process.wait(TIMEOUT_S) == 0
    assert probe.retained() == {}


def test_it_says_what_stays_if_the_broker_has_gone(tmp_path):
    with Mosquitto(tmp_path) as broker, Demo(tmp_path, *flags_for(broker)) as demo:
        demo.wait("Tour 1/")
        broker.stop()
        demo.end()
    assert "'Demo board' may stay in Home Assistant; delete the device there" in demo.output()


class Terminal:
    """An 80x24 terminal that understands just what the demo writes."""

    def __init__(self):
        self.keyboard, self.device = pty.openpty()
        fcntl.ioctl(self.device, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        os.set_blocking(self.keyboard, False)
        self._received = b""

    def text(self):
        with suppress(BlockingIOError):
            self._received += os.read(self.keyboard, 1 << 16)
        return self._received.decode(errors="replace")

    def rows(self):
        plain = re.sub(r"\x1b\[[\d;]*m", "", self.text())
        return {int(row): text for row, text in re.findall(r"(\d+)H\x1b\[K([^\x1b]*)", plain)}

    def wait(self, pattern):
        def screen():
            return "\n".join(text for _, text in sorted(self.rows().items()))

        return wait_for(lambda: re.search(pattern, screen()), lambda: f"{pattern}:\n{screen()}")


@contextmanager
def in_terminal(folder, broker):
    terminal = Terminal()
    env = {"TERM": "xterm", "COLORTERM": "truecolor", "NO_COLOR": "", "COLUMNS": "", "LINES": ""}
    env["PYTHONIOENCODING"] = "utf-8"
    try:
        with Demo(
            folder,
            *flags_for(broker),
            "--no-tour",
            env=env,
            stdin=terminal.device,
            stdout=terminal.device,
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY),
        ) as demo:
            yield demo, terminal
    finally:
        for descriptor in (terminal.device, terminal.keyboard):
            os.close(descriptor)


def test_a_terminal_shows_the_board_within_80_by_24_and_is_restored(tmp_path, broker, probe):
    with in_terminal(tmp_path, broker) as (demo, terminal):
        probe.wait(ROOT + "availability", "online")
        assert not termios.tcgetattr(terminal.device)[3] & termios.ECHO
        orange = {"state": "ON", "color": {"r": 255, "g": 128, "b": 0}}
        probe.publish(ROOT + "light/status/set", orange)
        probe.publish(ROOT + "light/stairs/set", "ON")
        probe.publish(ROOT + "display/front/set", "LLLLLLLL")
        probe.publish(ROOT + "request/sim_inject", {"chip": "hall", "fault": "open", "pin": "d1"})
        terminal.wait(r"Fault: Stairs, pixel 2 \(hall.d1\): dead LED")
        terminal.wait(r"Stairs +BD18377 +>< +100\.0 mA")
        terminal.wait("(┗━━━   ){8}")
        probe.publish(ROOT + "light/shelff/set", "ON")
        terminal.wait(r"dead LED\nRefused a message on .*shelff")
        terminal.wait(r"Live page: http://127.0.0.1:\d+/\n(.*\n)+In Home Assistant")
        assert "\x1b[48;2;255;128;0m  " in terminal.text()
        assert max(terminal.rows()) <= 24
        assert max(map(len, terminal.rows().values())) <= 80

        os.write(terminal.keyboard, b"\x03")
        wait_for(
            lambda: terminal.text().endswith(LEAVE_FULL_SCREEN), "the terminal to be given back"
        )
        assert demo.process.wait(TIMEOUT_S) == 0
        assert terminal.text().startswith(ENTER_FULL_SCREEN)
        assert termios.tcgetattr(terminal.device)[3] & termios.ECHO


def test_closing_the_terminal_also_cleans_up(tmp_path, broker, probe):
    with in_terminal(tmp_path, broker) as (demo, terminal):
        probe.wait(ROOT + "availability", "online")
        terminal.wait("The board is yours")
        os.dup2(terminal.device, terminal.keyboard)  # closes the terminal's own end
        assert demo.process.wait(TIMEOUT_S) == 0
        assert (probe.retained(), list(demo.temporary.iterdir())) == ({}, [])


def test_a_broker_that_is_down_or_refuses_the_login(tmp_path):
    with Mosquitto(tmp_path, users={"alice": "secret"}) as broker:
        refused = chiplight("demo", *flags_for(broker), "--username", "alice")
        broker.stop()
        down = chiplight("demo", *flags_for(broker))
    assert (refused.returncode, down.returncode) == (1, 1)
    assert "refuses the login; check --username, and the password in $CHIP" in refused.stderr
    assert f"{broker.port}: Connection refused; check --broker" in down.stderr


def test_a_taken_web_port(broker):
    done = chiplight("demo", *flags_for(broker), "--web-port", str(broker.port))
    assert (done.returncode, done.stdout) == (1, "")
    assert f"--web-port: port {broker.port} is taken" in done.stderr


@pytest.mark.parametrize("package", ["amqtt", "aiohttp"])
def test_a_missing_package_points_to_the_extra(package):
    script = f"import sys; sys.modules[{package!r}] = None; import chiplight.__main__"
    done = chiplight("demo", program=[sys.executable, "-c", script])
    assert (done.returncode, "'chiplight[demo]'" in done.stderr) == (1, True)
