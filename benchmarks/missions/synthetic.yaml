# A field drawn from the estimator's own prior, about a mean that the estimator does not know.
version: 1
duration: 100 s
area: {size: [50, 40]}
estimator: {type: gp, kernel: matern32, std: 1.2, length_scale: 16, fit: []}
truth: {type: gp, mean: 40}
output: {frames: 2, resolution: 1}
