"""Models learnt from a site's history, as a robot uses them."""
