"""The examples that open sockets. Each runs in a network namespace of its own."""

import json
import re
import sys

import pytest

from flowgraphs import EXAMPLES, compile_examples, environment, isolated
from support import HAS_GNU_RADIO, missing, succeed

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import yaml

pytestmark = pytest.mark.radios

PRELUDE = """
import json, socket, subprocess, sys
subprocess.run("ip link set lo up".split(), check=True)
def bound(host, port):
    one = socket.socket(type=socket.SOCK_DGRAM)
    one.bind((host, port))
    one.settimeout(100)
    return one
def hosts():
    rows = subprocess.check_output("ss -Hantu".split(), text=True).splitlines()
    return sorted({row.split()[4].rpartition(":")[0] for row in rows})
"""


@pytest.fixture(scope="module")
def in_own_network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("udp")
    compile_examples(folder, [EXAMPLES["udp_link"], EXAMPLES["video_udp"]])

    def run(code, *arguments):
        line = *isolated(), sys.executable, "-c", PRELUDE + code, *arguments
        return succeed(*line, cwd=folder, env=environment(folder))

    return run


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_has_only_sockets_that_stay_on_loopback(name):
    """The stock UDP Source and Sink, and a Socket PDU as a client, bind every interface whatever their host."""
    for block in yaml.safe_load(EXAMPLES[name].read_text())["blocks"]:
        settings = block["parameters"]
        assert not re.search(r"import .*(socket|zmq|http)|from (socket|zmq|http)", str(settings))
        if re.search("network_(?!tuntap)|socket|udp|tcp|zeromq|xmlrpc|ctrlport", block["id"]):
            is_server = block["id"] == "network_socket_pdu" and settings["type"] == "UDP_SERVER"
            assert is_server or block["id"] == "nlscma_udp_sink"
            assert settings.get("host", "" if is_server else "127.0.0.1") == "127.0.0.1"


def test_a_stray_datagram_diverts_nothing_and_too_much_traffic_is_dropped(in_own_network):
    result = in_own_network("""
with subprocess.Popen([sys.executable, "udp_link.py"], stdout=subprocess.PIPE) as link:
    try:
        link.stdout.readline()
        sender, ear = bound("127.0.0.1", 0), bound("127.0.0.1", 53003)
        def crosses(data):
            ear.settimeout(0.5)
            for _ in range(200):  # a busy computer may let it come too late
                sender.sendto(data, ("127.0.0.1", 52003))
                try:
                    while (heard := ear.recvfrom(4096))[0] != data:
                        pass
                    return heard[1]
                except TimeoutError:
                    pass
        origin = crosses(b"first")
        bound_to = hosts()
        bound("127.0.0.2", 0).sendto(b"stray", origin)
        sender.sendto(bytes(2049), ("127.0.0.1", 52003))
        for _ in range(20_000):  # 168 s of the link's time, and to a port where nobody listens
            sender.sendto(bytes(2048), ("127.0.0.1", 52000))
        print(json.dumps([bound_to, crosses(b"second") == origin]))
    finally:
        link.terminate()
""")
    assert json.loads(result.stdout) == [["127.0.0.1"], True]
    assert "PDUs dropped in all" in result.stderr


def test_a_video_file_reaches_the_player_whole(in_own_network, tmp_path, rng):
    packets = 7 * 30 + 3  # of a transport stream; few enough for the socket to hold them all
    (tmp_path / "film.ts").write_bytes(b"".join(b"G" + rng.bytes(187) for _ in range(packets)))
    code = """
player = bound("127.0.0.1", 53000)
subprocess.run([sys.executable, "video_udp.py", "--video", sys.argv[1]], check=True, timeout=200)
datagrams = [player.recv(4096) for _ in range(31)]
print(json.dumps([b"".join(datagrams) == open(sys.argv[1], "rb").read(), [*map(len, datagrams)]]))
"""
    assert json.loads(in_own_network(code, tmp_path / "film.ts").stdout) == [True, [1316] * 30 + [3 * 188]]
