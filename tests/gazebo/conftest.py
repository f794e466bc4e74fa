import os
import secrets
import time
from pathlib import Path

import pytest

import fieldfleet as ff
from fieldfleet_gazebo.installation import check_installation


@pytest.fixture(scope="session")
def installed():
    try:
        check_installation()
    except ff.InputError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


@pytest.fixture
def gazebo(installed, monkeypatch):
    """Keeps a test's Gazebo to itself. Gives a function that lists the processes which the test has left running."""
    partition = f"test-{secrets.token_hex(4)}"
    monkeypatch.setenv("GZ_PARTITION", partition)
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)

    def running():
        found = []
        for file in Path("/proc").glob("[0-9]*/environ"):
            try:
                found += [file.with_name("cmdline").read_text()] * (partition.encode() in file.read_bytes())
            except OSError:
                continue
        return found

    def left_running():
        """One that was killed a moment ago may not yet have gone."""
        deadline = time.monotonic() + 10
        while (found := running()) and time.monotonic() < deadline:
            time.sleep(0.05)
        return found

    return left_running
