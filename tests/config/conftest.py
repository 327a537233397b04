import textwrap

import pytest

from chiplight.config import ConfigError, load_config


@pytest.fixture
def load(tmp_path):
    def load(content):
        file = tmp_path / "c.yaml"
        raw = content if isinstance(content, bytes) else textwrap.dedent(content).encode()
        file.write_bytes(raw)
        return load_config(file)

    return load


@pytest.fixture
def refusals(load, tmp_path):
    """The lines that a config is refused with."""

    def refusals(content):
        with pytest.raises(ConfigError) as refused:
            load(content)
        return str(refused.value).replace(f"{tmp_path}/", "").split("\n")

    return refusals
