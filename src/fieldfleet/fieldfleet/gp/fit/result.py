"""The outcome of a fit, and what it means for the map."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fieldfleet.arrays import significant
from fieldfleet.gp.estimate import Estimate
from fieldfleet.gp.mixture import Component
from fieldfleet.gp.model import Model
from fieldfleet.gp.noise import BELOW_DETECTION
from fieldfleet.gp.observations import Observations

REPORTED = 0.75  # the probability from which offsets are reported as found: odds of three to one
SETTLED = 0.9  # and that from which they are no longer in doubt
MATERIAL = 1.3  # an inflation that is worth a caution


class OpenQuestion(NamedTuple):
    """Something that the readings leave open."""

    topic: str  # "time_scale", "offsets", "walls" or "scales"
    inflation: float  # of the map's root mean square error bar, by allowing for it
    probability: float = math.nan  # of change, offsets or walls

    def caution(self) -> str:
        odds = f"(the chance is {self.probability:.0%})"
        bars = f"error bars {self.inflation:.1f} times as wide"
        if self.topic == "time_scale":
            return (
                f"the readings cannot tell whether the field changes {odds}. The map allows for both, with {bars}. "
                "If you know, set estimator.time_scale. For a field that does not change, set it to .inf, or give "
                "`map` --static"
            )
        if self.topic == "walls":
            return (
                "the readings cannot tell whether the area's edges act as walls that the field does not cross "
                f"{odds}. The map allows for both, with {bars}. If you know, set estimator.walls, or give `map` "
                "--walls or --no-walls"
            )
        if self.topic == "offsets":
            return (
                f"the readings cannot tell whether the probes have offsets from each other {odds}. The map allows for "
                f"both, with {bars}. Make the robots' tracks cross, or if the probes are calibrated, leave offsets "
                "out of estimator.fit"
            )
        return (
            f"the readings cannot tell how rough the field is. The map allows for that, with {bars}. "
            "Take more readings, or set the estimator's kernel, std and length_scale"
        )


@dataclass(frozen=True)
class Fit:
    """The plausible models with their hyperparameters in place, and how well those are known."""

    components: tuple[Component, ...]  # the first is the one that is reported
    estimates: dict[str, Estimate] = field(default_factory=dict, compare=False)  # of the free hyperparameters
    offsets: dict[float, Estimate] = field(default_factory=dict, compare=False)  # by probe
    questions: tuple[OpenQuestion, ...] = ()
    is_guess: bool = True

    @property
    def model(self) -> Model:
        return self.components[0].model

    @property
    def spacing(self) -> float:
        return self.components[0].spacing

    @property
    def may_change(self) -> bool:
        return any(math.isfinite(component.model.time_scale) for component in self.components)

    def with_model(self, model: Model) -> "Fit":
        return replace(self, components=(Component(model, self.spacing),))

    def with_floor_for(self, transformed: Observations) -> "Fit":
        """If nothing says how low is too low to measure, a reading below detection counts as half the least one.

        The more of them there are, the further below it they mostly lie. So that is scaled by the share detected.
        """
        detected = transformed.value[transformed.value != BELOW_DETECTION]
        if not self.model.is_log or self.model.floor is not None or not len(detected):
            return self
        return self.with_model(
            replace(self.model, floor=float(detected.min()) + math.log(len(detected) / len(transformed) / 2))
        )

    def alone(self) -> "Fit":
        """Of the reported model only."""
        return replace(self, components=(replace(self.components[0], weight=1.0, variance_weight=1.0),))

    def shared_with(self, rival: Component, share: float) -> "Fit":
        """The rival takes this share of the reported model's weight."""
        own, *others = self.components
        parts = (
            replace(it, weight=part * own.weight, variance_weight=part * own.variance_weight)
            for it, part in ((own, 1 - share), (rival, share))
        )
        return replace(self, components=(*parts, *others))

    def inflated(self, factor: float) -> "Fit":
        return replace(self, components=tuple(replace(it, inflation=factor * it.inflation) for it in self.components))

    @property
    def open_questions(self) -> list[OpenQuestion]:
        """Those that matter to the map, and that the readings have not all but settled."""
        return [it for it in self.questions if it.inflation > MATERIAL and not it.probability > SETTLED]

    def cautions(self) -> list[str]:
        return [question.caution() for question in self.open_questions]

    def parameters(self, names: Mapping[Any, str]) -> dict[str, Estimate]:
        offsets = {f"offset_{names.get(probe, f'{probe:g}')}": offset for probe, offset in self.offsets.items()}
        return self.estimates | offsets

    def as_keys(self) -> dict[str, Any]:
        """For a mission. The noise of a logarithm is no sensor's `noise_std`. `fit` lists what is still open."""
        if self.is_guess:
            return {}
        model = self.model
        keys: dict[str, Any] = {"kernel": model.kernel.name, "std": model.std, "length_scale": model.length_scale}
        keys |= {"time_scale": model.time_scale, "spacing": self.spacing}
        if model.side.walls:
            keys["walls"] = True
        unsettled = [it.topic for it in self.open_questions if it.topic == "time_scale"]
        unsettled += [it.topic for it in self.questions if it.topic == "walls" and it.probability <= SETTLED]
        if unsettled:
            keys["fit"] = unsettled
        found = {name: estimate.value for name, estimate in self.estimates.items()}
        if "noise_std" in found and not model.is_log:  # a mission has no key for drift
            keys["noise_std"] = significant(math.hypot(found["noise_std"], found.get("drift_std", 0)))
        return keys | {name: value for name, value in found.items() if name in keys and name != "noise_std"}
