"""The station's services, and goals clicked in RViz. It logs what becomes of each.

The robot with the shortest drive goes to a goal, and stays for one reading and three of its probe's response times.
Meanwhile its team-mates plan without it. A second goal for the same robot replaces the first.
"""

from collections.abc import Callable
from functools import partial

from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger

from fieldfleet.errors import InputError
from fieldfleet.messages import MODE_AFTER, Command, CommandKind
from fieldfleet.mission import Mission
from fieldfleet.station.commander import OrderTraffic
from fieldfleet.station.desk import Desk
from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import SteppedNode


def goal_topic(mission: Mission) -> str:
    """Nav2 obeys `/goal_pose` itself, past the fence and the key, so on hardware RViz must not use it."""
    return "/station/goal_pose" if mission.is_deployed else "/goal_pose"


class Orders:
    """Passes the operator's requests to the `Desk`."""

    def __init__(self, node: SteppedNode, desk: Desk, on_goal: Callable[[Command], None]) -> None:
        self._node = node
        self._log = node.get_logger()
        self._desk = desk
        self._on_goal = on_goal
        self._served: set[str] = set()
        node.create_subscription(PoseStamped, goal_topic(node.mission), self._take_goal, qos.ONCE)
        self._offer("", [])
        self._offer_for_new_robots()

    def report(self, traffic: OrderTraffic) -> None:
        """After each of the desk's steps."""
        self._offer_for_new_robots()
        for name, command in traffic.answered:
            if command.kind == CommandKind.LOOK:
                self._on_goal(command)
                self._log.info(f"{name} is on its way to {_place(*command.xy)}.")
            else:
                self._log.info(f"{name} has heard {_wording(command)}.")
        for name, command in traffic.abandoned:
            self._log.warning(f"{name} did not answer {_wording(command)}. Send the command again.")
        for name, _ in traffic.refused:
            self._log.error(
                f"{name} was not started, because the team's missions differ. `fieldfleet doctor` says how."
            )

    def _offer_for_new_robots(self) -> None:
        for name in set(self._desk.mission.driver_names) - self._served:
            self._served.add(name)
            self._offer(f"{name}/", [name])

    def _offer(self, prefix: str, names: list[str]) -> None:
        for kind in MODE_AFTER:
            self._node.create_service(Trigger, prefix + kind.name.lower(), partial(self._serve, kind, names))

    def _serve(
        self, kind: CommandKind, names: list[str], _: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        desk = self._desk
        try:
            desk.order(kind, names)
        except InputError as error:
            return Trigger.Response(success=False, message=str(error))
        names = names or desk.mission.driver_names
        silent = [name for name in names if name not in desk.commander.roster.present(desk.now)]
        response.success = not silent
        response.message = f"Sending the command to {', '.join(names) or 'nobody'}."
        response.message += f" Not heard lately: {', '.join(silent)}." if silent else ""
        return response

    def _take_goal(self, message: PoseStamped) -> None:
        goal = (message.pose.position.x, message.pose.position.y)
        frame = message.header.frame_id
        try:
            if frame.removeprefix("/") != convert.MISSION_FRAME:
                raise InputError(f"it is in the frame '{frame}'. Set RViz's fixed frame to '{convert.MISSION_FRAME}'")
            command = self._desk.look_at(goal)
        except InputError as error:
            self._log.warning(f"Refusing the goal {_place(*goal)}: {error}.")
        else:
            self._log.info(f"Asking {self._desk.mission.robots[command.robot].name} to look at {_place(*goal)}.")


def _wording(command: Command) -> str:
    kind = CommandKind(command.kind)
    return f"the goal {_place(*command.xy)}" if kind == CommandKind.LOOK else f"'{kind.name.lower()}'"


def _place(x: float, y: float) -> str:
    return f"[{x:g}, {y:g}]"
