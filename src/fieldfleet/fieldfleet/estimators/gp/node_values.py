"""A short cut for gridded work, as in the paper, where every reading and every query lies on a node.

With the nodes' values for its state, the filter looks up columns where it would multiply matrices. Between nodes that
state loses digits, so anything there goes to the general filter, which does no work until then.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldfleet.arrays import Array, Indices
from fieldfleet.estimators import linalg
from fieldfleet.estimators.dynamics import Exponential
from fieldfleet.estimators.filtering import MIN_NOISE, FilteredField, with_solved_mean
from fieldfleet.estimators.kalman import Block, State
from fieldfleet.estimators.nodes import NodeBasis
from fieldfleet.estimators.replay import ReplayFilter

CHECKPOINT_GAP = 256  # readings; one costs as much as taking in twenty
DIGITS = 11  # to which a place must match a node's


@dataclass(frozen=True)
class NodeBlock(Block):
    """Its features are the prior's covariance between every node and those that were read."""

    nodes: Indices


class NodeState(State):
    def absorb(self, block: Any, hindsight: object = None) -> None:
        assert isinstance(self.dynamics, Exponential)
        decay = self.dynamics.decay
        end = float(block.times[-1])
        nodes = block.nodes
        since = decay(block.times - self.time)
        is_upper = np.arange(len(self.mean))[:, None] <= nodes
        explained = self.scale * since * np.where(is_upper, self.explained[:, nodes], self.explained[nodes].T)
        among = (
            block.features[nodes] * decay(np.abs(block.times[:, None] - block.times))
            - since[:, None] * explained[nodes]
        )
        root = linalg.cholesky(among + np.diag(block.noise))
        cross = block.features * decay(end - block.times) - decay(end - self.time) * explained
        surprise = linalg.solve_lower(root, block.values - since[:, None] * self.mean[nodes])
        self.advance(end)
        self._correct(linalg.solve_lower(root, cross.T).T, surprise)


class GriddedField(FilteredField):
    """For a stationary prior that is static or decays exponentially."""

    def __init__(self, basis: NodeBasis, *others: Any) -> None:
        super().__init__(basis, *others)
        self._nodes = basis.nodes
        self._numbers = {place: node for node, place in enumerate(self._places(basis.nodes))}
        self._short_cut: ReplayFilter | None = ReplayFilter(
            self._node_prior, self._node_block, self._cell, 0.0, CHECKPOINT_GAP
        )

    def add(self, rows: Array) -> None:
        super().add(rows)
        if self._short_cut and self._nodes_at(rows[:, 1:3]) is not None:
            self._short_cut.add(rows)
        else:
            self._short_cut = None

    def predict(self, xy: Array, time: float) -> tuple[Array, Array]:
        if not self._short_cut or time < self._latest or (nodes := self._nodes_at(xy)) is None:
            return super().predict(xy, time)
        state = self._short_cut.state(time)
        kept = self._dynamics.forward(np.ones(1), time - state.time)
        mean, doubt = with_solved_mean(kept * state.mean[nodes], state.innovations)
        variance = 1 - kept**2 * state.scale * state.explained[nodes, nodes] + doubt**2
        return self._expected(xy, np.array([time])) + self._std * mean, self._std * np.sqrt(np.maximum(variance, 0))

    def _nodes_at(self, xy: Array) -> Indices | None:
        nodes = np.array([self._numbers.get(place, -1) for place in self._places(xy)], dtype=np.intp)
        return nodes if nodes.min(initial=0) >= 0 else None

    def _places(self, xy: Array) -> list[complex]:
        return list((np.round(xy / self._cell, DIGITS) @ [1, 1j]).tolist())

    def _node_prior(self, time: float) -> State:
        return NodeState.prior(self._dynamics, len(self._nodes), 2 if self._solves_mean else 1, time)

    def _node_block(self, rows: Array, _crowd: Array) -> Block:
        nodes = np.asarray(self._nodes_at(rows[:, 1:3]))
        noise = np.maximum(rows[:, 4] / self._std**2, MIN_NOISE)
        return NodeBlock(
            rows[:, 0], self._basis.covariance(self._nodes, self._nodes[nodes]), self._values(rows), noise, nodes
        )
