version: 1
name: sample
duration: 12 s
seed: 3
datum: {lat: 35.3, lon: -80.7}
epoch: 2026-06-01T12:00Z
area: {polygon: [[0, 0], [24, 0], [24, 16], [0, 16]], holes: [[[10, 6], [14, 6], [12, 10]]], margin: 0.5}
quantities:
  depth: {unit: m, valid: [0, 20]}
fleet:
  speed: 2 kn
  battery: {reserve: 0.3}
  sensor: {rate: 1, noise_std: 0.05, latency: 0}
  robots: [{name: coot, start: [2, 2]}, {name: teal, start: [22, 14], motion: differential}]
estimator: {type: gp, kernel: matern32, std: 1.2, length_scale: 12, time_scale: 1 h, spacing: 2}
goal: {type: threshold, below: 4}
link: {type: udp}
planner: {type: lawnmower}
truth: {type: gp, mean: 4}
output: {frames: 2, resolution: 2}
