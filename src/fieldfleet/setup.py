from setuptools import find_packages, setup

setup(
    name="fieldfleet",
    version="0.2.0",
    packages=find_packages(),
    package_data={
        "fieldfleet": [
            "py.typed",
            "mission/*.json",
            "mission/examples/*",
            "cli/*.yaml",
            "report/assets/*",
            "station/console/assets/*",
        ]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/fieldfleet"]),
        ("share/fieldfleet", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
)
