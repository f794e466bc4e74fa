"""Several hosts on one machine: network namespaces on a bridge of their own, which reaches nothing else."""

import os
import site
import subprocess
import sys
import venv
from importlib.metadata import distributions
from pathlib import Path

import pytest

LOSS = """table netdev radio {{ chain air {{
    type filter hook ingress device eth0 priority 0; numgen random mod 100 < {} drop;
}}; }}"""


def needs(is_there, what):
    if not is_there and os.environ.get("CI"):
        pytest.fail(f"CI lacks {what}")
    if not is_there:
        pytest.skip(f"this needs {what}")


def shifted_clock(**keys):
    """The environment in which libfaketime moves the wall clock."""
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    needs(library, "libfaketime")
    return {"LD_PRELOAD": str(library), "FAKETIME_DONT_FAKE_MONOTONIC": "0", "NO_FAKE_STAT": "1", **keys}


def python_without_ros(folder):
    """A virtual environment with links to all of this one's packages but ROS's wheels. Give it no PYTHONPATH."""
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/*/site-packages"))
    of_ros = {file.parts[0] for found in distributions() if found.name.startswith("ros-") for file in found.files}
    for entry in (entry for path in site.getsitepackages() for entry in Path(path).glob("*")):
        if entry.name not in of_ros and not (packages / entry.name).exists():
            (packages / entry.name).symlink_to(entry)
    python = folder / "bin" / "python"
    assert b"No module named 'rclpy'" in subprocess.run([python, "-Ic", "import rclpy"], capture_output=True).stderr
    return python


class Lan:
    def __init__(self, folder):
        check = "ip link add name br0 type bridge && nft list tables"
        self._path = {"PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}
        can = subprocess.run(f"unshare -rn sh -c '{check}'", shell=True, env=self._path, capture_output=True)
        needs(can.returncode == 0, "user namespaces, iproute2 and nftables")
        self._folder, self._processes, self._hosts = folder, [], {}
        self._hub = self._hold(["unshare", "-rn"])
        self._shell(self._hub, "ip link add name br0 type bridge mcast_snooping 0 && ip link set br0 up")

    def add(self, name, loss):
        self._hosts[name] = self._hold([*self._enter(self._hub), "unshare", "-n"])
        self.add_interface(name)
        self.set_loss(name, loss)

    def add_interface(self, name):
        host, number = self._hosts[name], 1 + list(self._hosts).index(name)
        self._shell(self._hub, f"ip link add name {name}0 master br0 type veth peer name eth0 netns {host}")
        self._shell(
            host,
            f"ip link set lo up && ip addr add 10.7.0.{number}/24 dev eth0 && ip link set eth0 up && "
            "ip route add 224.0.0.0/4 dev eth0",
        )
        self.plug(name, True)

    def remove_interface(self, name):
        """As when a USB adapter is pulled out."""
        self._shell(self._hosts[name], "ip link delete eth0")

    def sent(self, name):
        """The bytes and the packets that have left by its interface."""
        line = next(
            line for line in Path(f"/proc/{self._hosts[name]}/net/dev").read_text().splitlines() if "eth0" in line
        )
        return [int(count) for count in line.partition(":")[2].split()[8:10]]

    def set_loss(self, name, percent):
        """Of all that reaches this host from the others, DDS's own discovery included."""
        self._shell(self._hosts[name], f"nft flush ruleset && echo '{LOSS.format(percent)}' | nft -f -")

    def plug(self, name, is_in):
        # The cable is pulled at the bridge, so the host's own interface stays up, as Wi-Fi out of range does.
        self._shell(self._hub, f"ip link set dev {name}0 up {'master br0' if is_in else 'nomaster'}")

    def start(self, name, *arguments, python=sys.executable, **environment):
        """Runs Python on a host. Its output goes to the file in `.output`."""
        output = self._folder / f"{name}-{len(self._processes)}.txt"
        dds = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
        settings = [f"{key}={value}" for key, value in (dds | environment).items()]
        command = [*self._enter(self._hosts[name]), "env", *settings, python, *map(str, arguments)]
        with output.open("w") as file:
            self._processes.append(subprocess.Popen(command, stdout=file, stderr=subprocess.STDOUT))
        self._processes[-1].output = output
        return self._processes[-1]

    def close(self):
        for process in reversed(self._processes):
            process.kill()
            process.wait()

    def _hold(self, prefix):
        """The id of a process that keeps a new namespace alive."""
        holder = subprocess.Popen(
            [*prefix, "sh", "-c", "echo; exec cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._processes.append(holder)
        assert holder.stdout.readline()
        return holder.pid

    def _enter(self, pid):
        return ["nsenter", "--target", str(pid), "--user", "--net", "--preserve-credentials"]

    def _shell(self, pid, script):
        subprocess.run([*self._enter(pid), "sh", "-c", script], env=self._path, check=True)
