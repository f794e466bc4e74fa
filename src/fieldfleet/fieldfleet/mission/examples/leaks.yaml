# Four rovers find the strength of eight gas leaks at known places. Only estimates cross the radio, never readings.
version: 1
name: leaks
duration: 3 min
seed: 1

area: {size: [60, 60], margin: 1}
quantities:
  methane: {unit: ppm}

fleet:
  speed: 1
  sensor: {rate: 1, noise_std: 0.02}
  radio: {range: 45, loss: 0.3}
  robots: [{start: [5, 5]}, {start: [55, 5]}, {start: [55, 55]}, {start: [5, 55]}]

estimator:
  type: rbf
  law: full
  centres: [[12, 15], [21, 16], [36, 11], [51, 18], [42, 45], [45, 54], [9, 45], [21, 36]]
  width: 6
  std: 2
planner: {type: centre_tour}
truth: {type: rbf, weights: [2.0, 1.0, 1.5, 1.8, 1.2, 1.6, 2.5, 1.1]}
