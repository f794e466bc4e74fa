# Where is the harbour shallower than 3 m? Three boats find out, and go home once under 3% of it is in doubt.
version: 1
name: shallows
duration: 12 min
seed: 1

area:
  polygon: [[0, 0], [150, 0], [170, 40], [160, 100], [100, 120], [40, 110], [0, 70]]
  margin: 2

quantities:
  depth: {unit: m}

fleet:
  speed: 1.5
  sensor: {rate: 0.5, noise_std: 0.05}
  radio: {loss: 0.3}
  robots:
    - {name: dunlin, start: [60, 6]}
    - {name: knot, start: [75, 6]}
    - {name: stint, start: [90, 6]}

goal: {type: threshold, below: 3, stop_within: 0.03}
estimator: {type: gp, time_scale: .inf}
truth: {type: gp, mean: 4, std: 1.2, length_scale: 45}
