"""Draws docs/chart.png from a rehearsal of the shallows example."""

import tempfile
from pathlib import Path

import fieldfleet as ff

PICTURE = Path(__file__).parents[1] / "docs" / "chart.png"
PLACED = {"datum": {"lat": 46.5, "lon": 9.8}, "epoch": "2025-06-17T09:00Z", "goal": None}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        ff.simulate(ff.load_mission("shallows", PLACED)).save(folder)
        run = ff.make_map(folder, static=True, draft="15 cm", title="The shallows, in simulation", crs="utm")
    run.plot().savefig(PICTURE, dpi=120)
