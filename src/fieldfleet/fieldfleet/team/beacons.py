"""Puts the beacons heard on our clock, in our frame and under our numbers.

A robot with another map, or a second process under a known name, is a guest. It gets a number past the team's, so
that the pilot keeps clear of it and no planner gives it work.
"""

import functools
import math

import numpy as np

from fieldfleet.arrays import as_pairs
from fieldfleet.geo import Datum
from fieldfleet.messages import MOVING, STATION, Beacon, Envelope, first_beacons
from fieldfleet.team.network import Network
from fieldfleet.team.repairs import NEIGHBOUR_BEATS
from fieldfleet.team.roster import Address, Peer, Roster

CLOSE_BEATS = 3  # robots this near, at their closing speed, send beacons more often


class BeaconReceiver:
    """Translates team-mates' and guests' beacons for the pilot and the planner."""

    def __init__(self, member: int, network: Network, roster: Roster, boot: int) -> None:
        self._member = member
        self._network = network
        self._roster = roster
        self._address = Address(network.run, member, boot)
        self._latest = {} if network.is_deployed else first_beacons(network.team, member)
        self._owners: dict[int, Address] = {}  # by number
        self._at_rest: set[int] = set()

    def revise(self, network: Network) -> None:
        """A robot that is added takes a number that a guest may have had."""
        for number in range(len(self._network.team), len(network.team)):
            self._latest.pop(number, None)
            self._owners.pop(number, None)
        self._network = network

    def hear(self, now: float, envelope: Envelope, peer: Peer | None) -> Beacon | None:
        """None if it has no beacon, or one older than the last."""
        beacon = envelope.beacon
        if beacon and self._network.is_deployed:
            beacon = self._translated(now, envelope, beacon, peer) if peer else None
        if not beacon:
            return None
        last = self._latest.get(beacon.robot)
        if beacon.robot == self._member or (last and beacon.time < min(last.time, now)):
            return None
        self._latest[beacon.robot] = beacon
        is_at_rest = self._network.is_deployed and peer and peer.pulse.mode not in MOVING
        (self._at_rest.add if is_at_rest else self._at_rest.discard)(beacon.robot)
        return beacon

    def is_anybody_close(self, own: Beacon, is_driving: bool) -> bool:
        """Two that both wait on the bank have no use for more beacons."""
        team = self._network.team
        beat = self._network.beat
        me = team[self._member]
        for other in self._latest.values():
            if not is_driving and other.robot in self._at_rest:
                continue
            mate = other if other.speed else team[other.robot]
            separation = max(me.separation, mate.separation)
            reach = separation + CLOSE_BEATS * beat * (me.speed + mate.speed)
            if separation and own.time - other.time < NEIGHBOUR_BEATS * beat and math.dist(own.xy, other.xy) < reach:
                return True
        return False

    def _translated(self, now: float, envelope: Envelope, beacon: Beacon, peer: Peer) -> Beacon | None:
        number = self._number(now, peer.address, self._network.shares_map_with(envelope) or self._is_catching_up(peer))
        beacon = beacon._replace(robot=number, time=beacon.time - peer.skew)
        if number < len(self._network.team):
            return beacon
        # Their priorities are of another team. Both sides can compare addresses, and so agree on who gives way.
        beacon = beacon._replace(priority=0 if peer.address < self._address else number, launch=None)
        ours = self._network.datum
        theirs = envelope.profile and envelope.profile.datum
        if ours and theirs and theirs != (ours.lat, ours.lon):
            points = ours.to_xy(_datum(*theirs).to_lonlat([beacon.xy, *beacon.plan]))
            if not np.isfinite(points).all():
                return None
            (x, y), *plan = as_pairs(points)
            beacon = beacon._replace(x=x, y=y, plan=tuple(plan))
        return beacon if beacon.speed > 0 else None

    def _is_catching_up(self, peer: Peer) -> bool:
        """A team-mate keeps its number while a revision that moves the fence, or adds a robot, is on its way."""
        team = self._network.team
        is_listed = peer.address.sender < len(team) and team[peer.address.sender].name == peer.name
        return is_listed and "datum" not in peer.differences and self._roster.is_at_other_revision(peer)

    def _number(self, now: float, address: Address, shares_map: bool) -> int:
        owners = self._owners
        number = address.sender
        is_taken = owners.get(number, address) != address and self._roster.is_running(now, owners[number])
        if not shares_map or number == self._member or is_taken:
            guests = range(len(self._network.team), STATION)
            known = (guest for guest, owner in owners.items() if owner == address and guest in guests)
            number = next(known, 0) or min(guests, key=self._last_used)
        owners[number] = address
        return number

    def _last_used(self, number: int) -> float:
        return self._latest[number].time if number in self._latest else -math.inf


@functools.lru_cache(maxsize=32)
def _datum(lat: float, lon: float) -> Datum:
    """Each builds its projection once."""
    return Datum(lat, lon)
