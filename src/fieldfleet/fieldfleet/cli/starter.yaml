# Only `duration` and an area are required. A bare number is SI; a unit may follow it (2 km, 15 min, 3 d).
# `fieldfleet check` says what a mission would do, and docs/mission.md lists every key.
version: 1
duration: 4 min
seed: 1

area:
  size: [70, 50]          # or file: fence.plan (QGroundControl) or lake.geojson; or polygon: [[x, y], ...]
  margin: 1               # robots keep this far from the edge

quantities:
  temperature: {unit: degC}

fleet:
  count: 3                # or robots: [{name: a, start: [5, 5]}, ...]
  speed: 1.0
  separation: 2
  sensor: {rate: 1, noise_std: 0.05}
  radio: {range: 60, loss: 0.2}

estimator:                # whatever you leave out is fitted from the readings
  type: gp
  # std: 1.0              # how far the field strays from its mean
  # length_scale: 20      # over what distance
  # time_scale: .inf      # how long it takes to change, such as 2 h

planner: {type: survey}   # or greedy, lawnmower, random, stationary, waypoints, or my_planner.py:MyPlanner

truth: {type: gp, mean: 18, std: 1, length_scale: 20}   # a random field; or {type: file, path: field.nc, variable: temperature}
