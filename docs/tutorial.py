# %% [markdown]
# # fieldfleet in a notebook
#
# Run this with `python docs/tutorial.py`, or cell by cell in VS Code, Spyder, or Jupyter with Jupytext. It takes about
# a minute, needs no data, and writes to `runs/tutorial`.
#
# ## Map your own readings
#
# A table may be a dict of arrays or a pandas DataFrame. Here it holds soundings of a made-up pond, 80 by 60 m, along
# eight lanes. For a log, give its path instead.

# %%
from dataclasses import dataclass

import numpy as np

import fieldfleet as ff

rng = np.random.default_rng(1)
x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 80, 60), np.linspace(0, 60, 8)))
sounding = 1 + 3 * np.exp(-((x - 45) ** 2 + (y - 25) ** 2) / 600) + rng.normal(0, 0.03, len(x))

pond = ff.make_map({"x": x, "y": y, "depth": sounding}, unit="m", draft="20 cm")
volume = pond.summary["quantities"]["depth"]["volume"]
print("The pond holds {value:,.0f} m³, and with 95% confidence from {low:,.0f} to {high:,.0f}.".format(**volume))

# %% [markdown]
# The keywords are the flags of `fieldfleet map`. `plot` draws the chart as a Matplotlib figure, and `save` writes the
# same folder as the command does.

# %%
pond.save("runs/tutorial/pond", overwrite=True)
chart = pond.plot(title="Mill pond", interval=0.25)
chart.savefig("runs/tutorial/mill-pond.pdf")
chart

# %% [markdown]
# ## Work with a run
#
# `load_run` opens any run folder: a map, a rehearsal, or a day on the water. `maps` is an xarray Dataset, and
# `readings` a pandas DataFrame.

# %%
pond = ff.load_run("runs/tutorial/pond")
final = pond.maps.isel(time=-1)
here = final.interp(x=45, y=25)
print(f"At x = 45, y = 25 it is {here['depth']:.2f} m deep, with a standard deviation of {here['depth_std']:.2f} m.")
print(pond.readings.nlargest(3, "value"))

# %% [markdown]
# A map from a log in degrees also has each cell's `lat` and `lon`. This reads the cell nearest to a place:
#
# ```python
# apart = np.hypot(final["lat"] - 46.5002, final["lon"] - 9.8004)
# here = final.isel(apart.argmin(["x", "y"]))
# ```
#
# ## Rehearse a mission with your own planner
#
# A mission may be a dict with the keys of a mission file. A class may stand for a planner, a goal, an estimator or a
# truth. This planner drives to where the field could be highest.


# %%
class Hotspot(ff.Planner):
    needs = frozenset({"variance"})

    @dataclass(frozen=True)
    class Settings:
        optimism: float = 2.0

    def plan(self, situation):
        options = situation.area.random_points(situation.rng, 100)
        mean, variance = situation.belief.mean(options), situation.belief.variance(options)
        return [options[np.argmax(mean + self.settings.optimism * np.sqrt(variance))]]


mission = {
    "duration": "2 min",
    "area": {"size": [60, 40]},
    "fleet": {"count": 2},
    "quantities": {"temperature": {"unit": "degC"}},
    "estimator": {"mean": 18, "std": 1.5, "length_scale": 15, "fit": []},
    "planner": {"type": Hotspot, "optimism": 3},
    "output": {"frames": 3},
}
run = ff.simulate(ff.load_mission(mission))
print(f"Its map is wrong by {run.summary['quantities']['temperature']['rmse']:.2f} °C (RMS).")
run.plot()

# %% [markdown]
# ## Compare it with others, by your own measure
#
# A study runs each variant on the same seeds, and compares it with the first. A metric is any function from a run to a
# number. This one says how much warmer the warmest place is than the place that the map takes for it.


# %%
def regret(run):
    final = run.maps.isel(time=-1)
    truth = final["temperature_truth"]
    return truth.max() - truth.isel(final["temperature"].argmax(["x", "y"]))


variants = {"lanes": {"planner.type": "lawnmower"}, "hotspot": {"planner": Hotspot}}
study = ff.run_study(mission, variants, seeds=6, metrics={"regret": regret})
print(study.runs.groupby("variant")[["rmse", "regret"]].mean())
print(study.differences.set_index("figure").loc[["rmse", "regret"], ["variant", "difference", "low", "high"]])

# %% [markdown]
# `low` and `high` bound the difference with 95% confidence. Where they have opposite signs, more seeds are needed to
# tell which is better.
