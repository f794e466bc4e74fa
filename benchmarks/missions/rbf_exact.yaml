# The adaptive-RBF paper's exactly parameterised field (its Table I), with its motion law and its graph.
version: 1
duration: 16
step: 0.01
area: {size: [1, 1]}
fleet:
  motion: proportional
  approach_rate: 5
  speed: 10
  separation: 0
  sensor: {rate: 100, noise_std: 0}
  radio: {links: voronoi}
  robots: [{start: [0.25, 0.25]}, {start: [0.75, 0.25]}, {start: [0.75, 0.75]}, {start: [0.25, 0.75]}]
estimator:
  type: rbf
  law: full
  gain: 100
  consensus: 0.1
  relay_rate: 1
  width: 0.1
  centres: &centres
    [[0.20, 0.25], [0.35, 0.26], [0.60, 0.18], [0.85, 0.30], [0.70, 0.75], [0.75, 0.90], [0.15, 0.75], [0.35, 0.60]]
planner: {type: centre_tour, order: listed, reach: 0.02, dominance: 1}
truth: {type: rbf, centres: *centres, centre_error: 0, width: 0.1, weights: [2.0, 1.0, 1.5, 1.8, 1.2, 1.6, 2.5, 1.1]}
output: {frames: 2, resolution: 0.01}
