"""The consensus node: the team's link, both ways. On hardware it also keeps the log."""

from concurrent.futures import ThreadPoolExecutor

from fieldfleet_msgs.msg import Command, ParameterSet, Progress, Pulse, Readings, Rejection, Revision

from fieldfleet.findings import Finding, Level, Tally
from fieldfleet.links import open_transport
from fieldfleet.messages import STATION
from fieldfleet.mission.revisions import revise
from fieldfleet.onboard import open_consensus
from fieldfleet.robot import make_consensus
from fieldfleet.storage.resume import Computer
from fieldfleet.team.health import of_log, of_revision, of_team
from fieldfleet.team.twins import claim_name
from fieldfleet_ros import convert, qos
from fieldfleet_ros.isolation import of_privacy
from fieldfleet_ros.node import TEAM_TOPIC, SteppedNode, ThreadGroup
from fieldfleet_ros.robot.base import REVISION_TOPIC, PoseFeed, TeamNews, join_team, log_path, new_boot
from fieldfleet_ros.transport import TopicTransport

BACKLOG_SECONDS = 10  # of its own readings. More than that is no passing burst


class ConsensusNode(SteppedNode):
    """Runs the consensus role."""

    thread_group = ThreadGroup.RADIO

    def __init__(self, member: int | None = None) -> None:
        super().__init__("consensus")
        member = join_team(self, member)
        mission = self.mission
        self._member = member
        if mission.is_deployed:
            self._claim = None if member == STATION else claim_name(mission.network, member)
            disk = ThreadPoolExecutor(1)
            self._consensus = open_consensus(mission, member, log_path(self, member), new_boot(self), Computer(), disk)
            self._stored = self.outbox(Readings, "stored_readings")
            self._pulse = self.outbox(Pulse, "pulse", qos.DRIVER)
        else:
            self._consensus = make_consensus(mission, member, boot=new_boot(self))
        self.store = self._consensus.store
        self._tally = Tally("team messages", "dropped")

        listen_on = self.parameter("listen_on", TEAM_TOPIC, "The topic on which it hears the team.")
        is_on_ros = mission.link.type == "ros" or not mission.is_deployed
        # A robot that restarts while its radio is away must still sense, and come home.
        self._link = TopicTransport(self, listen_on) if is_on_ros else open_transport(mission, member, is_patient=True)
        self._pose = PoseFeed(self)
        self._own = self.inbox(Readings, "readings")
        self._rejected = self.inbox(Rejection, "rejected") if mission.is_deployed else None
        self._progress = self.inbox(Progress, "progress", qos.LATEST)
        self._own_parameters = self.inbox(ParameterSet, "parameters")
        self._news = TeamNews(self)
        self._commands = self.outbox(Command, "commands", qos.ONCE)
        self._revision = self.outbox(Revision, REVISION_TOPIC, qos.LATEST)

    def run_free(self) -> None:
        super().run_free()
        # Each envelope is dealt with as it comes, so that a stop does not wait and its time of arrival is known.
        link = self._link
        if not isinstance(link, TopicTransport):
            link.on_arrival = self.create_guard_condition(lambda: self.step(self.now)).trigger
        elif self.mission.is_deployed:
            self.on_message = lambda: self.step(self.now) if link.heard.has_news else None

    def step(self, now: float) -> None:
        traffic = self._consensus.step(
            now,
            convert.from_readings(*self._own.take()),
            self._consensus.link.unpack(self._link.receive()),
            self._pose.latest(),
            self._progress.latest(convert.from_progress),
            convert.from_parameters(*self._own_parameters.take()),
            list(map(convert.from_rejection, self._rejected.take())) if self._rejected else (),
        )
        if traffic.revision:
            self.mission = revise(self.mission, traffic.revision)
            self._revision.send(convert.to_revision(traffic.revision))
        for command in traffic.commands:
            self._commands.send(convert.to_command(command))
        self._link.send(traffic.envelopes)
        self._news.send(traffic)
        if self.mission.is_deployed and traffic.own:
            self._stored.send(convert.to_readings(traffic.own))
        if self.mission.is_deployed and traffic.pulse:
            self._pulse.send(convert.to_pulse(traffic.pulse))

    def stop(self) -> None:
        self._link.close()
        self._consensus.close(self.will_restart)

    def findings(self) -> list[Finding]:
        names = self.mission.robot_names
        findings = of_team(self._consensus.roster, self.now, names, but=self.mission.network.name(self._member))
        findings += [self._tally.finding(self._consensus.link.dropped), *self._of_link()]
        revision = of_revision(self.mission.revision, self._consensus.refusal)
        return [*findings, *of_log(self.store, self.now), revision]

    def _of_link(self) -> list[Finding]:
        if isinstance(self._link, TopicTransport):
            return []
        state = self._link.finding()
        backlog = self._consensus.backlog
        usual = BACKLOG_SECONDS * max(sum(probe.rate for probe in self.mission.robots[self._member].probes), 1)
        if state.level == Level.OK and backlog > usual:
            state = Finding(Level.WARN, "link", "is too slow for this robot's readings", f"{backlog:,} are waiting")
        return [state, of_privacy()]
