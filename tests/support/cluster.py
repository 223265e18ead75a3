"""A real Redis Cluster on loopback."""

from contextlib import ExitStack

import redis

from producer_sim.stack.child import free_port
from producer_sim.stack.valkey import Valkey
from tests.support.waiting import until

_SLOTS = 16384


class Cluster(ExitStack):
    def __init__(self, folder, size=3):
        super().__init__()
        self.nodes, self._folder = [], folder
        for number in range(size):
            node = self._start_node(f"node-{number}")
            first, last = _SLOTS * number // size, _SLOTS * (number + 1) // size - 1
            _cluster(node, "ADDSLOTSRANGE", first, last)
            _cluster(node, "SET-CONFIG-EPOCH", number + 1)
            self._introduce(node)
            self.nodes.append(node)
        self.url = f"redis://127.0.0.1:{self.nodes[0].port}"
        until(lambda: all(b"cluster_state:ok" in _cluster(n, "INFO") for n in self.nodes))

    def _start_node(self, name):
        bus = free_port()
        options = ["--cluster-enabled", "yes", "--cluster-port", str(bus)]
        options += ["--repl-diskless-sync-delay", "0"]
        server = self.enter_context(Valkey(self._folder / name, options))
        node = self.enter_context(redis.Redis("127.0.0.1", server.port, protocol=2))
        node.port, node.bus, node.id = server.port, bus, _cluster(node, "MYID")
        node.kill = server.child.kill
        return node

    def _introduce(self, node):
        for earlier in self.nodes:
            _cluster(earlier, "MEET", "127.0.0.1", node.port, node.bus)

    def add_replica(self, primary):
        replica = self._start_node("replica")
        self._introduce(replica)
        until(lambda: primary.id in _cluster(replica, "NODES"))
        _cluster(replica, "REPLICATE", primary.id)
        until(lambda: replica.info("replication").get("master_link_status") == "up")
        following = b"slave " + primary.id
        until(lambda: all(following in _cluster(node, "NODES") for node in self.nodes))
        return replica

    def migrate(self, key, halfway):
        """Move a key's slot to the next node. `halfway` is called with its keys split over both."""
        slot = _cluster(self.nodes[0], "KEYSLOT", key)
        at = next(i for i, n in enumerate(self.nodes) if _cluster(n, "COUNTKEYSINSLOT", slot))
        source, target = self.nodes[at], self.nodes[(at + 1) % len(self.nodes)]
        _cluster(target, "SETSLOT", slot, "IMPORTING", source.id)
        _cluster(source, "SETSLOT", slot, "MIGRATING", target.id)
        source.migrate("127.0.0.1", target.port, [key], 0, 5000)
        halfway()
        while keys := _cluster(source, "GETKEYSINSLOT", slot, 100):
            source.migrate("127.0.0.1", target.port, keys, 0, 5000)
        for node in (target, source, *self.nodes):
            _cluster(node, "SETSLOT", slot, "NODE", target.id)


def _cluster(node, *words):
    return node.execute_command("CLUSTER", *words)
