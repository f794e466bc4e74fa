from setuptools import find_packages, setup

setup(
    name="fieldfleet_gazebo",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/fieldfleet_gazebo"]),
        ("share/fieldfleet_gazebo", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": ["bridge = fieldfleet_gazebo.bridge:main", "gazebo = fieldfleet_gazebo.world:main"],
        "fieldfleet.backends": ["gazebo = fieldfleet_gazebo.graph:run_in_gazebo"],
    },
)
