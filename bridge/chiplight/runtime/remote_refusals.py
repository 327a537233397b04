"""Why a remote edit is not even looked at."""

from chiplight.runtime.requests import DetailedInvalid


def switched_off() -> DetailedInvalid:
    return DetailedInvalid(
        "remote config is off; add the line 'remote_config: true' to the bridge's config file, "
        "and reload the bridge; under systemd, run 'chiplight service --install' again",
        code="remote_config_off",
    )


def stale() -> DetailedInvalid:
    return DetailedInvalid(
        "the config has changed since that revision; get it again, and redo the edit",
        code="stale_revision",
    )
