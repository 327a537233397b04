"""Fixtures that run each test on both ends of the supported Home Assistant range.

For one end only: `@pytest.mark.parametrize("ha_end", [NEWEST], indirect=True)`.
"""

import os
from contextlib import ExitStack

import pytest

from support.homeassistant import NEWEST, OLDEST, HomeAssistant, python_of
from support.mosquitto import Mosquitto


@pytest.fixture(scope="module", params=[OLDEST, NEWEST])
def ha_end(request):
    if python_of(request.param) is None:
        give_up = pytest.fail if os.environ.get("CHIPLIGHT_REQUIRE_HA") else pytest.skip
        give_up(f"The {request.param} Home Assistant is missing: run script/ha-env {request.param}")
    return request.param


@pytest.fixture(scope="module")
def start_hass(ha_end, tmp_path_factory):
    """Starts a Home Assistant, with a Mosquitto of its own, for the rest of the module."""
    with ExitStack() as stack:

        def start(**options):
            folder = tmp_path_factory.mktemp(f"ha-{ha_end}")
            broker = stack.enter_context(Mosquitto(folder))
            return stack.enter_context(HomeAssistant(ha_end, folder, broker, **options))

        yield start


@pytest.fixture(scope="module")
def hass(start_hass):
    """Shared by a module's tests. Override it to give `start_hass` options."""
    return start_hass()


@pytest.fixture
def broker(hass):
    """In this folder, `broker` and `probe` are those that Home Assistant listens to."""
    return hass.broker
