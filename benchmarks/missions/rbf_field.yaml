# The adaptive-RBF paper's unknown field, which no sum of the estimator's bumps equals.
version: 1
duration: 25
step: 0.01
area: {size: [1, 1]}
fleet:
  motion: proportional
  approach_rate: 5
  speed: 10
  separation: 0
  sensor: {rate: 100, noise_std: 0}
  radio: {links: voronoi}
  robots:
    - {start: [0.22, 0.22]}
    - {start: [0.78, 0.22]}
    - {start: [0.78, 0.78]}
    - {start: [0.22, 0.78]}
    - {start: [0.5, 0.5]}
estimator: {type: rbf, law: full, centres: 10, width: 0.05, mean: 0, gain: 100, consensus: 0.1, relay_rate: 1}
planner: {type: centre_tour, dominance: 0.01}
truth: {type: "three_hills.py:ThreeHills"}
output: {frames: 2, resolution: 0.01}
