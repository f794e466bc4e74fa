"""The station's ear for the operator: services, and goals clicked in RViz. It says what becomes of each."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from fieldfleet_msgs.msg import Envelope as EnvelopeMessage
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger

from fieldfleet.errors import InputError
from fieldfleet.messages import MODE_AFTER, Command, CommandKind, Envelope, Pose
from fieldfleet.mission import Mission
from fieldfleet.station.commander import Commander
from fieldfleet.team import wire
from fieldfleet.team.health import of_mission
from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import TEAM_TOPIC, SteppedNode


def goal_topic(mission: Mission) -> str:
    """Nav2 obeys `/goal_pose` itself, past the fence and the key, so on hardware RViz must not use it."""
    return "/station/goal_pose" if mission.is_deployed else "/goal_pose"


class Orders:
    """Passes the operator's requests to a `Commander`."""

    def __init__(self, node: SteppedNode, poses: Mapping[int, Pose], on_goal: Callable[[Command], None]) -> None:
        self._mission = node.mission
        self._log = node.get_logger()
        self._poses = poses
        self._on_goal = on_goal
        self.commander = Commander(node.mission)
        self._time = 0.0
        self._radio = node.outbox(EnvelopeMessage, TEAM_TOPIC, qos.RADIO)
        node.create_subscription(PoseStamped, goal_topic(node.mission), self._take_goal, qos.ONCE)
        for kind in MODE_AFTER:
            node.create_service(Trigger, kind.name.lower(), partial(self._serve, kind, []))
            for name in self._mission.driver_names:
                node.create_service(Trigger, f"{name}/{kind.name.lower()}", partial(self._serve, kind, [name]))

    def step(self, now: float, heard: Sequence[Envelope]) -> None:
        self._time = now
        traffic = self.commander.step(now, heard)
        for envelope in traffic.envelopes:
            self._radio.send(wire.encode(envelope))
        for name, command in traffic.answered:
            if command.kind == CommandKind.LOOK:
                self._on_goal(command)
                self._log.info(f"{name} is on its way to {_place(*command.xy)}.")
            else:
                self._log.info(f"{name} has heard {_wording(command)}.")
        for name, command in traffic.abandoned:
            self._log.warning(f"{name} did not answer {_wording(command)}. Give it again.")
        for name, _ in traffic.refused:
            self._log.error(f"{name} is not started. {self._mismatches()}")

    def _serve(
        self, kind: CommandKind, names: list[str], _: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        if kind == CommandKind.START and (mismatches := self._mismatches()):
            return Trigger.Response(success=False, message=mismatches)
        self.commander.order(self._time, kind, names)
        names = names or self._mission.driver_names
        silent = [name for name in names if name not in self.commander.roster.present(self._time)]
        response.success = not silent
        response.message = f"Sending it to {', '.join(names) or 'nobody'}."
        response.message += f" Not heard lately: {', '.join(silent)}." if silent else ""
        return response

    def _mismatches(self) -> str:
        roster = self.commander.roster
        return " ".join(f"{of_mission(roster, peer)}." for peer in roster.mismatches(self._time))

    def _take_goal(self, message: PoseStamped) -> None:
        goal = (message.pose.position.x, message.pose.position.y)
        frame = message.header.frame_id
        try:
            if frame.removeprefix("/") != convert.MISSION_FRAME:
                raise InputError(f"it is in the frame '{frame}'. Set RViz's fixed frame to '{convert.MISSION_FRAME}'")
            command = self.commander.look_at(self._time, goal, self._poses)
        except InputError as error:
            self._log.warning(f"Refusing the goal {_place(*goal)}: {error}.")
        else:
            self._log.info(f"Asking {self._mission.robots[command.robot].name} to look at {_place(*goal)}.")


def _wording(command: Command) -> str:
    kind = CommandKind(command.kind)
    return f"the goal {_place(*command.xy)}" if kind == CommandKind.LOOK else f"'{kind.name.lower()}'"


def _place(x: float, y: float) -> str:
    return f"[{x:g}, {y:g}]"
