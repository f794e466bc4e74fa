"""What a member says that it holds. The size of that does not grow with the team."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from fieldfleet.messages import Holding
from fieldfleet.storage.store import Ledger, NumberSet

ROBOTS_PER_SUMMARY = 4
URGENT_ROBOTS = 3  # of those, how many may go out of turn because a neighbour holds more of their readings
BOOTS_PER_SUMMARY = 3
EDGES_PER_HOLDING = 16


class Summariser:
    """Chooses the holdings for each beat's digest, in the anti-entropy gossip that shares readings."""

    def __init__(self, member: int, robots: int, ledger: Ledger, rng: np.random.Generator) -> None:
        self._robots = robots
        self._ledger = ledger
        self._rng = rng
        # Each starts elsewhere, so that on every beat somebody speaks of every robot. All overhear the repair.
        self._turn = member
        self._boot_turns: Counter[int] = Counter()
        self._offers: dict[int, Holding] = {}  # the last that a neighbour said of each robot

    def revise(self, robots: int) -> None:
        self._robots = robots

    def hear(self, holdings: Iterable[Holding]) -> None:
        for holding in holdings:
            self._offers[holding.robot] = holding

    def holdings(self) -> tuple[Holding, ...]:
        holdings = []
        for robot in self._choose_robots():
            held = self._ledger.boots(robot) or {0: NumberSet()}
            boots = sorted(held)
            for _ in range(min(BOOTS_PER_SUMMARY, len(boots))):
                self._boot_turns[robot] += 1
                boot, next_boot = (boots[(self._boot_turns[robot] + ahead) % len(boots)] for ahead in (0, 1))
                holdings.append(Holding(robot, boot, next_boot, self._excerpt(held[boot].edges)))
        return tuple(holdings)

    def _choose_robots(self) -> list[int]:
        if self._robots <= ROBOTS_PER_SUMMARY:
            return list(range(self._robots))
        offers = (self._offers.pop(robot) for robot in self._rng.permutation(sorted(self._offers)).tolist())
        chosen = [offer.robot for offer in itertools.islice(filter(self._holds_more, offers), URGENT_ROBOTS)]
        while len(chosen) < ROBOTS_PER_SUMMARY:
            self._turn = (self._turn + 1) % self._robots
            chosen += [self._turn] if self._turn not in chosen else []
        return chosen

    def _holds_more(self, theirs: Holding) -> bool:
        ours = self._ledger.boots(theirs.robot).get(theirs.boot)
        edges = tuple(ours.edges) if ours else ()
        return edges != theirs.edges and next(NumberSet(theirs.edges).without(edges), None) is not None

    def _excerpt(self, edges: Sequence[int]) -> tuple[int, ...]:
        """Of many gaps, it names a few drawn by lot. So nothing held is sent again, and no gap hides later ones."""
        if len(edges) <= EDGES_PER_HOLDING:
            return tuple(edges)
        gaps = list(zip([0, *edges[1:-1:2]], edges[::2], strict=True))
        drawn = np.sort(self._rng.choice(len(gaps), EDGES_PER_HOLDING // 2 - 1, replace=False)).tolist()
        return (0, *itertools.chain.from_iterable(gaps[gap] for gap in drawn), edges[-1])
