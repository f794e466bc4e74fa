"""Draws the README's animation from a real run of the `lake` example."""

import csv
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import fieldfleet as ff
from fieldfleet.report.colours import PALETTES, robot_colour

FILE = Path(__file__).parents[1] / "docs" / "lake.gif"
FRAMES = 41


def picture(maps, tracks, frame):
    time, truth = maps["time"][frame], maps["temperature_truth"][:]
    figure = Figure(figsize=(10.5, 2.9), dpi=84, layout="constrained")
    error = np.sqrt(np.mean((maps["temperature"][frame] - truth[frame]) ** 2))
    panels = [
        ("temperature_truth", "The lake, which changes", "field", (truth.min(), truth.max())),
        ("temperature", f"The team's map: error {error:5.2f} °C", "field", (truth.min(), truth.max())),
        ("temperature_std", f"Its uncertainty, after {time / 60:.1f} min", "std", (0, 1.5)),
    ]
    for axes, (name, title, palette, (low, high)) in zip(figure.subplots(1, 3), panels, strict=True):
        image = axes.pcolormesh(
            maps["x"][:], maps["y"][:], maps[name][frame], cmap=PALETTES[palette], vmin=low, vmax=high
        )
        figure.colorbar(image, shrink=0.7, pad=0.01)
        axes.set(title=title, aspect="equal", xticks=[], yticks=[], frame_on=False)
        for robot, track in enumerate(tracks if name != "temperature_truth" else ()):
            driven = track[track[:, 0] <= time, 1:]
            axes.plot(*driven.T, color=robot_colour(robot), linewidth=1.1)
            axes.plot(*driven[-1], "o", color=robot_colour(robot), markeredgecolor="white")
    (canvas := FigureCanvasAgg(figure)).draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def main():
    with tempfile.TemporaryDirectory() as folder:
        ff.simulate(ff.load_mission("lake", {"output.frames": FRAMES, "output.resolution": 1.5})).save(folder)
        rows = list(csv.reader(Path(folder, "tracks.csv").read_text().splitlines()))[1:]
        names = dict.fromkeys(row[0] for row in rows)
        tracks = [np.array([row[1:] for row in rows if row[0] == name], dtype=float) for name in names]
        with netCDF4.Dataset(Path(folder, "map.nc")) as maps:
            pictures = [picture(maps, tracks, frame) for frame in range(FRAMES)]
    colours = pictures[FRAMES // 3].quantize(160, Image.Quantize.FASTOCTREE)
    first, *others = (each.quantize(palette=colours, dither=Image.Dither.NONE) for each in pictures)
    first.save(FILE, save_all=True, append_images=others, duration=[220] * (FRAMES - 1) + [2000], loop=0, optimize=True)


if __name__ == "__main__":
    main()
