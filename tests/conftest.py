import itertools
import os
import shutil
from contextlib import closing

os.environ["OMP_NUM_THREADS"] = "1"
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_DOMAIN_ID", None)
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
os.environ.pop("ROS_SUPER_CLIENT", None)
os.environ.pop("ROS2_EASY_MODE", None)
os.environ.pop("RMW_IMPLEMENTATION", None)
os.environ.pop("FASTDDS_ENVIRONMENT_FILE", None)
os.environ.pop("FASTDDS_DEFAULT_PROFILES_FILE", None)
os.environ.pop("FASTRTPS_DEFAULT_PROFILES_FILE", None)

import pytest
import yaml
from hypothesis import HealthCheck, settings

import fieldfleet as ff
from consoles import Visitor
from fieldfleet.gp.learnt.file import write_model
from fieldfleet.learning.history import read_history
from fieldfleet.learning.site import learn_site
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.team.key import write_key
from helpers import DATA
from sites import HOURS, write_lagoon

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

QUIET_CHROMIUM = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
SMALL = {"duration": 30, "area": {"size": [30, 20]}, "output": {"resolution": 1}}


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.get_closest_marker("long"))


@pytest.fixture
def mission_file(tmp_path):
    """Writes a small mission, with these top-level keys replaced."""
    numbers = itertools.count()

    def write(**keys):
        path = tmp_path / f"mission{next(numbers)}.yaml"
        path.write_text(yaml.safe_dump(SMALL | keys, sort_keys=False))
        return path

    return write


@pytest.fixture
def mission(mission_file):
    return lambda **keys: ff.load_mission(mission_file(**keys))


@pytest.fixture
def deployed(mission_file, tmp_path):
    """As `mission`, but loaded for hardware, with a team key."""
    write_key(tmp_path / "team.key")
    return lambda **keys: load_for_hardware(mission_file(**keys))


@pytest.fixture
def data():
    if not DATA.is_dir():
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("the public data sets are not in ../shared/data; docs/validation.md lists them")
    return DATA


@pytest.fixture(scope="session")
def lagoon_model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lagoon")
    history = read_history([write_lagoon(folder / "field.nc", HOURS)], None, None)
    write_model(folder / "lagoon.model", learn_site(history)[0])
    return folder / "lagoon.model"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright  # the tests on Ubuntu's own versions run without it

    names = ("chromium", "chromium-browser", "google-chrome")
    if not (executable := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=QUIET_CHROMIUM)


@pytest.fixture
def visitor(browser):
    with closing(Visitor(browser)) as visitor:
        yield visitor
    assert visitor.troubles == []
