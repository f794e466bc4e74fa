"""The transports, on loopback and on pseudo-terminals, and what noise can do to their decoders."""

import os
import pty
import signal
import socket
import subprocess
import sys
import termios
import tty
import zlib
from contextlib import ExitStack, closing

import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st

import fieldfleet as ff
from fieldfleet.findings import Level
from fieldfleet.links import open_transport, sharing
from fieldfleet.links.framing import END, ESC, MAX_FRAME_BYTES, Deframer, frame
from fieldfleet.links.serial_line import open_serial
from fieldfleet.links.transport import PortTransport
from fieldfleet.messages import PROTOCOL_VERSION, STATION, Envelope, Pose, Reading
from fieldfleet.robot import make_consensus
from fieldfleet.team import wire
from fieldfleet.team.compression import DICTIONARY, deflate, inflate
from fieldfleet.team.link import Link
from helpers import until

UNIX = 1.8e9
LOOPBACK = {"type": "udp", "network": "127.0.0.0/8"}
HOST = """
import sys
from fieldfleet.links.serial_line import open_serial
from fieldfleet.links.transport import PortTransport

PortTransport("radio", lambda: open_serial(sys.argv[1], 57600), sys.argv[1:], False)
print(flush=True)
sys.stdin.read()
"""
noise = st.lists(st.sampled_from([END, ESC, b"\xdc", b"\xdd", b"\0"]) | st.binary(max_size=9)).map(b"".join)


def note(number):
    return Envelope(0, number, 0)


def heard_by(transport):
    return [wire.decode(packet).run for packet in transport.receive()]


def reaches(sender, number, *listeners):
    """Repeats it, as every sender does, until all have heard it."""
    waiting = set(listeners)

    def try_again():
        sender.send([note(number)])
        waiting.difference_update([listener for listener in waiting if number in heard_by(listener)])
        return not waiting

    return until(try_again)


class FarRadio:
    """The other end of a pseudo-terminal, whose device appears at `path` as a USB radio's does."""

    def __init__(self, path):
        self.path, self._deframer = path, Deframer()
        self._far, self._near = pty.openpty()
        tty.setraw(self._near)
        os.set_blocking(self._far, False)
        path.symlink_to(os.ttyname(self._near))

    def send(self, envelopes):
        os.write(self._far, b"noise" + b"".join(frame(deflate(envelope)) for envelope in envelopes))

    def receive(self):
        try:
            return list(map(inflate, self._deframer.feed(os.read(self._far, 65536))))
        except BlockingIOError:
            return []

    def close(self):
        if self.path.is_symlink():
            self.path.unlink()
            os.close(self._far)
            os.close(self._near)


@pytest.fixture
def opened():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_multicast_reaches_every_process_but_the_sender(deployed, opened, port):
    mission = deployed(link=LOOPBACK | {"port": port})
    robot, station, command = (opened(open_transport(mission, member)) for member in (0, STATION, STATION))
    assert reaches(command, 1, robot, station)
    robot.send([note(2)])
    assert until(lambda: heard_by(command)) == [2]


def test_peers_are_sent_a_copy_each_and_two_processes_share_the_port(deployed, opened, port):
    peers = [opened(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)) for _ in range(2)]
    for number, peer in enumerate(peers, 2):
        peer.bind((f"127.0.0.{number}", port))
        peer.settimeout(60)
    mission = deployed(link=LOOPBACK | {"port": port, "peers": ["localhost", "127.0.0.1", "127.0.0.2", "127.0.0.3"]})
    station, command = (opened(open_transport(mission, STATION)) for _ in range(2))
    command.send([note(1)])
    assert [wire.decode(inflate(peer.recv(2000))) for peer in peers] == [note(1)] * 2
    assert until(lambda: heard_by(station)) == [1]
    peers[0].sendto(deflate(note(2)), ("127.0.0.1", port))
    assert until(lambda: heard_by(command)) == until(lambda: heard_by(station)) == [2]


def test_processes_share_a_serial_port_and_one_takes_it_over(deployed, opened, tmp_path):
    radio = opened(FarRadio(tmp_path / "ttyUSB3"))
    mission = deployed(link={"type": "serial", "port": str(tmp_path / "ttyUSB*")})
    doctor, robot, command = (opened(open_transport(mission, member)) for member in (0, 0, STATION))
    assert reaches(radio, 1, doctor, robot, command) and reaches(command, 2, radio, doctor, robot)
    assert "damaged frames" in doctor.finding().figures
    doctor.close()
    assert reaches(radio, 3, robot, command) and reaches(robot, 4, radio, command)


def test_a_command_on_a_robots_computer_uses_that_robots_radio(deployed, opened, tmp_path):
    radio = opened(FarRadio(tmp_path / "ttyAMA0"))
    mission = deployed(link={"type": "serial", "port": str(radio.path), "ports": {"station": str(tmp_path / "cu")}})
    with pytest.raises(ff.InputError, match="cu does not exist"):
        open_transport(mission, STATION)
    opened(open_transport(mission, 0))
    with closing(open_transport(mission, STATION)) as command:
        command.send([note(1)])
    assert until(lambda: heard_by(radio)) == [1]


def test_a_robot_waits_for_its_radio_and_outlives_it(deployed, opened, tmp_path):
    mission = deployed(link={"type": "serial", "port": str(tmp_path / "radio")})
    robot = opened(open_transport(mission, 0, is_patient=True))
    for number in range(2):
        until(lambda: "radio does not exist" in robot.finding().text)
        robot.send([note(9)])
        with closing(FarRadio(tmp_path / "radio")) as radio:
            assert reaches(radio, number, robot) and reaches(robot, number, radio)
            assert robot.finding().level == Level.OK


def test_a_stopped_process_that_holds_the_port_is_named(deployed, opened, tmp_path, monkeypatch):
    radio = opened(FarRadio(tmp_path / "radio"))
    mission = deployed(link={"type": "serial", "port": str(radio.path)})
    monkeypatch.setattr(sharing, "STUCK_SECONDS", 60)
    with subprocess.Popen([sys.executable, "-c", HOST, radio.path], stdin=-1, stdout=-1) as host:
        try:
            host.stdout.readline()
            station = opened(open_transport(mission, STATION))
            host.send_signal(signal.SIGSTOP)
            os.waitpid(host.pid, os.WUNTRACED)
            monkeypatch.setattr(sharing, "STUCK_SECONDS", 0.3)
            with pytest.raises(ff.InputError, match=f"held by process {host.pid}, .*kill -CONT {host.pid}"):
                open_transport(mission, STATION)
            robot = opened(open_transport(mission, 0, is_patient=True))
            until(lambda: all(f"process {host.pid}" in guest.finding().text for guest in (station, robot)))
            host.send_signal(signal.SIGCONT)
            until(lambda: station.finding().level == Level.OK)
            assert reaches(robot, 1, radio, station)
        finally:
            host.kill()


def test_whatever_a_driver_raises_the_link_tries_again(opened, tmp_path):
    radio, errors = opened(FarRadio(tmp_path / "radio")), [termios.error(5, "Input/output error")]

    def open_port():
        if errors:
            raise errors[0]
        return open_serial(str(radio.path), 57600)

    robot = opened(PortTransport("radio", open_port, [], is_patient=True))
    assert "Input/output error" in robot.finding().text
    errors.clear()
    assert reaches(radio, 1, robot)


def test_a_radio_that_takes_nothing_holds_nobody_up(deployed, opened, tmp_path):
    radio = opened(FarRadio(tmp_path / "radio"))
    robot = opened(open_transport(deployed(link={"type": "serial", "port": str(radio.path)}), 0))
    robot.send([Envelope(0, 0, 0, signature=os.urandom(1000)) for _ in range(300)])
    assert reaches(radio, 1, robot) and reaches(robot, 2, radio)


@pytest.mark.parametrize(
    ("link", "said"),
    [
        ({"port": 7000}, "link.port: is for the type udp or serial, not ros"),
        ({"type": "udp", "baud": 9600}, "link.baud: is for the type serial"),
        ({"type": "serial"}, "link.port: missing"),
        ({"type": "serial", "port": "x", "rate": 64000}, "link.rate: is more than the 57600 baud"),
        ({"type": "udp", "port": "/dev/ttyUSB0"}, "link.port: for udp, expected a number"),
        ({"type": "udp", "port": 70000}, "link.port: for udp, expected a number"),
        ({"type": "udp", "network": "wlan0"}, "link.network: expected one like"),
        ({"type": "udp", "peers": ["127.0.0.2:7000"]}, "link.peers: '127.0.0.2:7000' is no"),
        ({"type": "udp", "peers": ["127.0.0.256"]}, "link.peers: '127.0.0.256' is no"),
    ],
)
def test_a_mistake_in_the_keys_is_named(mission, link, said):
    with pytest.raises(ff.InputError, match=said):
        mission(link=link)


def test_so_is_a_port_that_cannot_be_used(deployed, opened, tmp_path, port):
    def refusal(**link):
        with pytest.raises(ff.InputError) as raised:
            open_transport(deployed(link={"type": "serial"} | link), 0)
        return str(raised.value)

    radios = [str(opened(FarRadio(tmp_path / f"tty{number}")).path) for number in range(2)]
    opened(serial.Serial(radios[0], exclusive=True))
    opened(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
    assert "is in use by another program" in refusal(port=radios[0])
    assert f"matches {radios[0]} and {radios[1]}" in refusal(port=str(tmp_path / "tty*"))
    assert "is not a serial port" in refusal(port=str(tmp_path / "team.key"))
    assert "takes 5760000000 baud" in refusal(port=radios[1], baud=5_760_000_000)
    assert "did you mean 'robot1'" in refusal(ports={"robot_1": radios[1]})
    assert "has no device for robot1" in refusal(ports={"robot2": radios[1]})
    assert "too little for 3 robots and a station, which need 13,334" in refusal(port=radios[1], baud=9600)
    assert f"port {port} is in use" in refusal(**LOOPBACK, port=port, peers=["127.0.0.2"])


@settings(max_examples=300)
@given(st.lists(st.tuples(noise, noise.filter(bool)), max_size=5), st.integers(1, 50))
def test_every_whole_frame_is_found_amid_noise_however_the_stream_is_cut(stretches, piece):
    stream, deframer = b"".join(before + frame(packet) for before, packet in stretches), Deframer()
    found = [packet for at in range(0, len(stream), piece) for packet in deframer.feed(stream[at : at + piece])]
    assert found == [packet for _, packet in stretches]


def test_a_wrong_bit_costs_just_its_own_frame_and_endless_noise_costs_no_memory():
    packets = [bytes(range(first, first + 40)) for first in (0, 185, 100)]
    before, middle, after = map(frame, packets)
    for bit in range(8 * len(middle)):
        flipped = (int.from_bytes(middle, "big") ^ 1 << bit).to_bytes(len(middle), "big")
        assert Deframer().feed(before + flipped + after) == packets[::2]
    deframer = Deframer()
    assert deframer.feed(bytes(MAX_FRAME_BYTES + 1)) == []
    assert (deframer.damaged, deframer.feed(before), deframer.damaged) == (1, packets[:1], 1)


def test_no_garbled_packet_is_believed_and_none_raises(deployed):
    mission = deployed(datum={"lat": 47, "lon": 8})
    reading = Reading(1, 5, 0, 0, UNIX, 1.0, 1.0, 1.0, 1.0, 1.0)
    (good,) = make_consensus(mission, 1, boot=5).step(UNIX, [reading], [], Pose(UNIX, 1, 1, 0)).envelopes
    link = Link(0, mission.network)
    assert link.admit(link.unpack([inflate(deflate(good))])) == [good]

    @settings(max_examples=500)
    @given(st.lists(st.tuples(st.integers(0, 500), st.integers(0, 4), st.binary(max_size=4)), min_size=1, max_size=4))
    def check(edits):
        packets = [deflate(good), wire.encode(good)]
        for at, cut, new in edits:
            packets = [each[: at % len(each)] + new + each[at % len(each) + cut :] or b"\0" for each in packets]
        assert all(heard == good for heard in link.admit(link.unpack([inflate(packets[0]), packets[1]])))

    check()
    assert len(link.dropped) > 1


def test_a_packet_that_would_inflate_without_end_is_cut_short(deployed):
    compressor, link = zlib.compressobj(wbits=-12, zdict=DICTIONARY), Link(0, deployed().network)
    packet = inflate(compressor.compress(bytes(10**7)) + compressor.flush())
    assert (len(packet), link.unpack([packet]), link.dropped) == (1201, [], {"oversized": 1})


def test_the_dictionary_is_that_of_this_protocol():
    """With any other, members of one protocol could not read each other. Change the two together."""
    assert (PROTOCOL_VERSION, zlib.crc32(DICTIONARY)) == (2, 40756385)
