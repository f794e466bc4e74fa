"""Publishes a node's findings on `/diagnostics`, and on hardware logs each piece of news."""

from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from fieldfleet.findings import Finding, Level, News
from fieldfleet_ros import qos

PERIOD_SECONDS = 1.0
GRACE_PERIODS = 5  # for discovery, before anything missing is logged


class Diagnostics:
    """Examines a node and reports what it finds. The node calls `report` once a period."""

    def __init__(self, node: Node, examine: Callable[[], list[Finding]], logs_news: bool) -> None:
        self._node = node
        self._examine = examine
        self._logs_news = logs_news
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", qos.ONCE)
        self._news = News()
        self._periods = 0

    def report(self) -> None:
        self._periods += 1
        is_watched = self._publisher.get_subscription_count()
        findings = self._examine() if is_watched or self._logs_news else []
        if is_watched:
            message = DiagnosticArray(status=list(map(self._status, findings)))
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(message)
        if self._logs_news and self._periods > GRACE_PERIODS:
            for finding in self._news.among(findings):
                self._log(finding)

    def _status(self, finding: Finding) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=bytes([finding.level]),
            name=f"{self._node.get_fully_qualified_name()[1:]}: {finding.subject}",
            message=finding.text,
            hardware_id=self._node.get_namespace()[1:],
            values=[KeyValue(key="figures", value=finding.figures)] if finding.figures else [],
        )

    def _log(self, finding: Finding) -> None:
        if finding.level == Level.OK:
            self._node.get_logger().info(str(finding))
        elif finding.level == Level.WARN:
            self._node.get_logger().warning(str(finding))
        else:
            self._node.get_logger().error(str(finding))
