from setuptools import find_packages, setup

ROBOT_EXECUTABLES = ["robot", "sensor", "consensus", "estimator", "planner", "pilot"]

setup(
    name="fieldfleet_ros",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/fieldfleet_ros"]),
        ("share/fieldfleet_ros", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            *(f"{name} = fieldfleet_ros.robot.executables:{name}" for name in ROBOT_EXECUTABLES),
            "station = fieldfleet_ros.station.executable:main",
            "world = fieldfleet_ros.world:main",
        ],
        "fieldfleet.backends": ["ros = fieldfleet_ros.backend:run_on_ros"],
        "fieldfleet.hardware": [
            "connection = fieldfleet_ros.connection:RosConnection",
            "robot = fieldfleet_ros.deployment:run_robot",
            "station = fieldfleet_ros.deployment:run_station",
        ],
    },
)
