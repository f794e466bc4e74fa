"""The consensus node: the team topic, both ways. On hardware it also keeps the log."""

from fieldfleet_msgs.msg import Beacons, Command, Envelope, ParameterSet, Progress, Readings, Rejection

from fieldfleet.messages import STATION, Pose
from fieldfleet.mission.logs import open_log
from fieldfleet.robot import POSE_GAP_BEATS, make_consensus
from fieldfleet.storage.resume import Diary
from fieldfleet.storage.store import ReadingStore
from fieldfleet_ros import convert, qos
from fieldfleet_ros.diagnostics import Tally
from fieldfleet_ros.findings import Finding, Level, of_team
from fieldfleet_ros.node import TEAM_TOPIC, SteppedNode, ThreadGroup
from fieldfleet_ros.robot.base import BOOT, PoseFeed, log_path, robot_index


class ConsensusNode(SteppedNode):
    thread_group = ThreadGroup.RADIO

    def __init__(self, member: int | None = None) -> None:
        super().__init__("consensus")
        mission = self.mission
        self._member = member = robot_index(self) if member is None else member
        log = open_log(mission, member, log_path(self, member)) if mission.is_deployed else None
        self._diary = Diary(log, member, mission.beat) if log else None
        self.store = ReadingStore(log)
        self._consensus = make_consensus(mission, member, self.store, boot=0 if self.lockstep else BOOT)
        self._tally = Tally("team messages", "dropped")

        listen_on = self.parameter("listen_on", TEAM_TOPIC, "In simulation, what the world's radio lets through.")
        self._heard = self.inbox(Envelope, listen_on, qos.RADIO)
        self._pose = PoseFeed(self)
        self._own = self.inbox(Readings, "readings")
        self._rejected = self.inbox(Rejection, "rejected") if log else None
        self._progress = self.inbox(Progress, "progress", qos.LATEST)
        self._parameters = self.inbox(ParameterSet, "parameters")
        self._team_parameters = self.outbox(ParameterSet, "team_parameters")
        self._radio = self.outbox(Envelope, TEAM_TOPIC, qos.RADIO)
        self._team_readings = self.outbox(Readings, "team_readings")
        self._beacons = self.outbox(Beacons, "beacons")
        self._commands = self.outbox(Command, "commands", qos.ONCE)

    def run_free(self) -> None:
        super().run_free()
        # Each envelope is dealt with as it comes, so that a stop does not wait and its time of arrival is known.
        self.on_message = lambda: self.step(self.now) if self._heard.has_news and self._diary else None

    def step(self, now: float) -> None:
        own, heard = convert.from_readings(*self._own.take()), map(convert.from_envelope, self._heard.take())
        progress, pose = self._progress.latest(convert.from_progress), self._pose.latest()
        parameters = convert.from_parameters(*self._parameters.take())
        if self._diary and self._rejected:
            fresh = pose if pose and now - pose.time < POSE_GAP_BEATS * self.mission.beat else None
            if pose and not fresh and self.mission.robots[self._member].drives:
                pose = pose._replace(time=now)  # it has stopped there, and the others must go on avoiding it
            rejections = map(convert.from_rejection, self._rejected.take())
            self._diary.note_own(now, progress.sortie if progress else None, fresh, rejections, parameters)
        traffic = self._consensus.step(now, own, heard, pose, progress, parameters)
        for command in traffic.commands:
            self._commands.send(convert.to_command(command))
        for envelope in traffic.envelopes:
            self._radio.send(convert.to_envelope(envelope))
        if traffic.readings:
            self._team_readings.send(convert.to_readings(traffic.readings))
        if traffic.parameters:
            self._team_parameters.send(convert.to_parameters(traffic.parameters))
        if traffic.beacons:
            self._beacons.send(Beacons(beacons=[convert.to_beacon(beacon) for beacon in traffic.beacons]))
        if self._diary and self._member == STATION:
            poses = [(beacon.robot, Pose(beacon.time, *beacon.xy, 0.0)) for beacon in traffic.beacons]
            self._diary.note(poses, traffic.parameters)

    def stop(self) -> None:
        if self._diary and self.store.log:
            if not self.will_restart:
                self._diary.sign_off()
            self.store.save(float("inf"))
            self.store.log.close()

    def findings(self) -> list[Finding]:
        others = [robot for robot in range(len(self.mission.robots)) if robot != self._member]
        findings = of_team(self.mission.network, self._consensus.roster, self.now, others)
        findings.append(self._tally.finding(self._consensus.link.dropped))
        if log := self.store.log:
            held = f"holds {self.store.ledger.count:,} readings"
            problem = f"cannot write {log.path}: {log.fault}. Readings are kept in memory, and still shared"
            findings.append(
                Finding(Level.ERROR if log.fault else Level.OK, "log", problem if log.fault else str(log.path), held)
            )
        return findings
