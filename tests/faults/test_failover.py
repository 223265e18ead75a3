"""A Redis primary that is replaced: behind one endpoint, under Sentinel, and in a cluster."""

from contextlib import ExitStack, closing

import pytest
import redis

from consumer.storage.store import RedisStore, RedisUnavailable
from producer_sim.stack.child import ChildProcess, free_port
from producer_sim.stack.valkey import Valkey, bundled_binary
from tests.support.cluster import Cluster
from tests.support.proxy import LossyProxy
from tests.support.waiting import until

QUICK_SYNC = ("--repl-diskless-sync-delay", "0")


def client(port):
    return redis.Redis("127.0.0.1", port, protocol=2)


def role(port):
    with client(port) as server:
        return server.info("replication")["role"]


def is_following(port):
    with client(port) as server:
        return server.info("replication").get("master_link_status") == "up"


@pytest.fixture
def replica(servers, tmp_path):
    with client(servers.valkey.port) as primary:
        primary.config_set("repl-diskless-sync-delay", 0)
    options = ("--replicaof", "127.0.0.1", str(servers.valkey.port), *QUICK_SYNC)
    with Valkey(tmp_path / "replica", options) as server:
        until(lambda: is_following(server.port))
        yield server


def test_behind_one_endpoint_whose_old_connections_stay_open(shop, servers, replica):
    with LossyProxy(servers.valkey.port) as endpoint, client(servers.valkey.port) as primary:
        worker = shop.start_worker("--redis", endpoint.url)
        shop.trade(300)
        shop.arrive(300)
        endpoint.target = ("127.0.0.1", replica.port)
        primary.execute_command("FAILOVER")
        until(lambda: role(replica.port) == "master")
        shop.site.store = RedisStore(replica.url, shop.site.name)
        shop.trade(300)
        shop.settle()
        assert worker.metric("tierflow_state_lost_total") == 0


def test_under_sentinel_when_the_primary_dies(shop, site, servers, replica, tmp_path):
    port, config = free_port(), tmp_path / "sentinel.conf"
    config.write_text(
        f"port {port}\nbind 127.0.0.1\ndir {tmp_path}\nrequirepass s/1\n"
        f"sentinel monitor shop 127.0.0.1 {servers.valkey.port} 1\n"
        "sentinel down-after-milliseconds shop 1000\nsentinel failover-timeout shop 3000\n"
    )
    command = [bundled_binary(), str(config), "--sentinel"]
    with ExitStack() as running:
        running.callback(ChildProcess("Sentinel", command, tmp_path / "sentinel.log").kill)
        until(lambda: "+slave" in (tmp_path / "sentinel.log").read_text())
        hosts = f"127.0.0.1:{free_port()},127.0.0.1:{port}"
        site.env["TIERFLOW_REDIS"] = f"redis+sentinel://{hosts}/shop?sentinel_password=s%2F1"
        worker = shop.start_worker()
        shop.trade(300)
        with client(servers.valkey.port) as primary:
            # The replica must hold every write, or the ledger could not be exact.
            primary.execute_command("CLIENT", "PAUSE", 60_000, "WRITE")
            offset = primary.info("replication")["master_repl_offset"]
            until(lambda: primary.info("replication")["slave0"]["offset"] >= offset)
        servers.valkey.child.kill()
        until(lambda: role(replica.port) == "master")
        site.store = RedisStore(replica.url, site.name)
        shop.trade(300)
        shop.settle()
        assert worker.metric("tierflow_state_lost_total") == 0


def reads(store, key):
    try:
        return store.run(("GET", key))
    except RedisUnavailable:
        return None


def test_a_cluster_is_found_by_a_known_node_or_by_its_endpoint(tmp_path):
    with Cluster(tmp_path / "old", size=1) as old, LossyProxy(old.nodes[0].port) as endpoint:
        store = old.enter_context(closing(RedisStore(endpoint.url, "p")))
        store.run(("SET", "k", "old"))

        # The endpoint leads nowhere, and the nodes are still there.
        endpoint.target = ("127.0.0.1", free_port())
        with pytest.raises(RedisUnavailable):
            store.run(("INCR", "k"))
        assert reads(store, "k") == b"old"

        # Every node is replaced, and the endpoint leads to the new ones.
        with Cluster(tmp_path / "new", size=1) as new:
            new.nodes[0].set("k", "new")
            endpoint.target = ("127.0.0.1", new.nodes[0].port)
            old.nodes[0].shutdown(nosave=True)
            until(lambda: reads(store, "k") == b"new")


def test_in_a_cluster_whose_configured_node_hands_over_and_is_then_gone(shop, site, tmp_path):
    with Cluster(tmp_path / "cluster") as cluster:
        primary = cluster.nodes[0]
        replica = cluster.add_replica(primary)
        site.env["TIERFLOW_REDIS"] = cluster.url
        worker = shop.start_worker()
        shop.trade(300)
        shop.arrive(300)
        replica.execute_command("CLUSTER", "FAILOVER")
        until(lambda: (role(replica.port), role(primary.port)) == ("master", "slave"))
        primary.kill()
        site.store = RedisStore(f"redis://127.0.0.1:{replica.port}", site.name)
        shop.trade(300)
        shop.settle()
        assert worker.metric("tierflow_state_lost_total") == 0
