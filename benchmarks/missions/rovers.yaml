# Four differential drives map a field round an island, in any back end.
duration: 90  # long enough for the sweep to finish
area: {size: [40, 30], holes: [[[16, 12], [24, 12], [24, 18], [16, 18]]], margin: 1}
fleet: {count: 4, motion: differential, radio: {loss: 0.2}}
estimator: {type: gp, kernel: matern52, length_scale: 12, fit: []}
planner: {type: lawnmower, spacing: 6}
output: {frames: 2}
gazebo: {window: false}
