# Five boats map an algal bloom as they go, and settle where it is strongest.
version: 1
name: bloom
duration: 3 min
seed: 1

area:
  polygon: [[0, 10], [30, 0], [80, 5], [100, 30], [90, 65], [50, 75], [10, 60]]
  margin: 2
quantities:
  chlorophyll: {unit: ug/L}

fleet:
  count: 5
  speed: 1.5
  sensor: {rate: 1, noise_std: 0.2}
  radio: {loss: 0.2}

estimator: {type: rbf, spacing: 12, std: 5}
planner: {type: coverage}
truth: {type: rbf, centres: [[65, 45], [75, 25], [25, 30]], weights: [20, 12, 6], width: 13, mean: 2}
