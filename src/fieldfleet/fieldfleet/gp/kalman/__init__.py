"""The state-space engine: a Kalman filter whose state is the field at inducing points, or a site's modes."""
