import numpy as np

import fieldfleet as ff


class ThreeHills(ff.Truth):
    def sample(self, xy: np.ndarray, time: np.ndarray) -> np.ndarray:
        def hill(at: float, spread: float) -> np.ndarray:
            return np.exp(-np.sum((xy - at) ** 2, axis=1) / spread)

        return 3 * xy[:, 0] ** 2 * hill(0.7, 0.05) + hill(0.4, 0.06) + hill(0.2, 0.08) / 3
