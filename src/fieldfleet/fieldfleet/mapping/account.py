"""Says what became of one probe's values: which were kept, which dropped, and how they were corrected."""

from collections.abc import Iterator

import numpy as np

from fieldfleet.mapping.placing import REASONS, USED, PlacedValues, PlacingRules, Trajectory, count_reasons
from fieldfleet.readers.model import Channel
from fieldfleet.tables.choices import Account


def account_of(
    name: str, unit: str, channel: Channel, trajectory: Trajectory, rules: PlacingRules, placed: PlacedValues
) -> Account:
    raw = placed.raw[placed.reason == USED]
    text = "no readings"
    if len(raw):
        text = f"{len(raw):,} readings, {raw.min():.6g} to {raw.max():.6g}{f' {unit}'.rstrip()}, mean {raw.mean():.6g}"
    is_joined = channel.fix is None or bool(rules.left_to_do(channel).latency)
    lines = [*_dropped(placed, trajectory.gap_limit if is_joined else None), *_kept(placed, rules)]
    lines += _corrections(rules) if channel.raw is None else _not_again(rules)
    if placed.fitted_latency:
        lines.append(
            f"placed for a latency of {placed.fitted_latency:g} s, found where passes disagree; --latency overrides it"
        )
    return [(name, text), *(("", line) for line in lines)]


def _dropped(placed: PlacedValues, max_gap: float | None) -> Iterator[str]:
    """`max_gap` is None unless the values were joined to their fixes by time."""
    for reason, count in count_reasons([placed]).items():
        is_gap = reason == "no_pose" and max_gap
        hint = f" (fixes over {max_gap:.3g} s apart are not joined; --max-gap raises that limit)" if is_gap else ""
        yield f"{count:,} dropped because {REASONS[reason]}{hint}"


def _kept(placed: PlacedValues, rules: PlacingRules) -> Iterator[str]:
    is_used = placed.reason == USED
    if rules.is_logarithmic and (count := np.count_nonzero(is_used & (placed.value <= 0))):
        yield f"{count:,} are zero or negative, and are kept as below the limit of detection"
    if len(doubtful := placed.raw[is_used & placed.is_doubtful]):
        span = " to ".join(dict.fromkeys(f"{end:.6g}" for end in (doubtful.min(), doubtful.max())))
        mend = "--gate" if doubtful.any() else "--missing 0"
        yield f"{len(doubtful):,} stand out from their neighbours ({span}) but are kept; if they are false, use {mend}"


def _corrections(rules: PlacingRules) -> Iterator[str]:
    if rules.is_calibrating:
        yield f"calibrated with the mission's scale of {rules.scale:g} and offset of {rules.offset:g}"
    if rules.latency:
        yield f"placed for a latency of {rules.latency:g} s"
    if rules.response_time:
        yield f"corrected for a lag of {rules.response_time:g} s"


def _not_again(rules: PlacingRules) -> Iterator[str]:
    if rules.is_calibrating:
        yield "its scale and offset were applied when it was logged, so they are not applied twice"
    for amount, what in ((rules.latency, "latency"), (rules.response_time, "lag")):
        if amount:
            yield f"its {what} was corrected when it was logged, so it is not corrected twice"
