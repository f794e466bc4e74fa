"""A field as a weighted sum of Gaussian bumps, and four laws that estimate the weights."""
