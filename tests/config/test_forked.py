"""The daemon's first reading of its config, whose YAML is parsed in a child process."""

import json
import subprocess
import sys

import pytest

from chiplight.config import ConfigError, load_config
from support.bench import BOARD, write_config

READER = """
import json, os, pathlib, sys
import chiplight.cli.run
from chiplight.config import ConfigError, load_config
from chiplight.config.forked import forked_events
{before}
try:
    config = load_config(pathlib.Path(sys.argv[1]), forked_events)
    found = [config.name, str.__str__(config.mqtt.password), list(config.lights), config.notes]
except ConfigError as error:
    found = str(error)
print(json.dumps([found, "ruamel.yaml" in sys.modules]))
"""
SOUND = f"""
name: "\\ud83d\\udca1 \u00e9"
mqtt: {{username: &me me, password: !secret broker}}
{BOARD}
  - {{id: *me, channels: far.d1}}
"""
NO_FORK = "def refuse(): raise BlockingIOError\nos.fork = refuse"
KILLED = "os.register_at_fork(after_in_child=lambda: os.kill(os.getpid(), 9))"
THREAD = "import threading; threading.Thread(target=threading.Event().wait, daemon=True).start()"


def read_forked(file, before=""):
    command = [sys.executable, "-c", READER.format(before=before), file]
    return json.loads(subprocess.check_output(command, timeout=60))


@pytest.mark.parametrize("before", ["", NO_FORK, KILLED, THREAD], ids=len)
def test_the_config_is_the_same_and_the_parser_is_loaded_only_if_no_child_can_run(tmp_path, before):
    file = write_config(tmp_path, SOUND)
    (tmp_path / "secrets.yaml").write_text("broker: 0123\n")
    config = load_config(file)
    wanted = ["\N{ELECTRIC LIGHT BULB} \u00e9", "0123", list(config.lights), list(config.notes)]
    assert read_forked(file, before) == [wanted, bool(before)]


@pytest.mark.parametrize(
    "text", ["chips: [\n", "nmae: x\n", "chips: " + "[" * 50 + "]" * 50], ids=len
)
def test_a_mistake_gets_the_same_words_and_line(tmp_path, text):
    file = write_config(tmp_path, text)
    with pytest.raises(ConfigError) as refusal:
        load_config(file)
    assert read_forked(file)[0] == str(refusal.value)
