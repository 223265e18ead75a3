"""Finding the Redis that a URL stands for: one server, a cluster, or the primary under Sentinel."""

from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

import hiredis
import redis
from redis.backoff import NoBackoff
from redis.cluster import RedisCluster
from redis.exceptions import NoPermissionError, RedisClusterException
from redis.retry import Retry

from consumer.errors import InputError

Client = redis.Redis | RedisCluster

FAILURES = (redis.RedisError, RedisClusterException, OSError)

_OLDEST_MAJOR_VERSION = 7
_SENTINEL = "+sentinel"
_SENTINEL_LOGIN = ("sentinel_username", "sentinel_password")
_OPTIONS: dict[str, Any] = {
    "protocol": 2,
    "socket_timeout": 5,
    "socket_connect_timeout": 5,
    "retry": Retry(NoBackoff(), 0),
}


class TooOld(redis.RedisError):
    """The server cannot run Tierflow's scripts."""


class ServerIdentity(NamedTuple):
    version: str
    in_cluster: bool
    is_primary: bool


class _CommandPacker:
    """Packs commands with hiredis alone. redis-py's packer is too slow for a long HMGET."""

    def pack(self, name: str, *args: Any) -> list[bytes]:
        command: Any = (*name.split(), *args)
        return [hiredis.pack_command(command)]


class Connector:
    """Makes a new client on each call. `address` is where the URL points, without any password."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._cluster_nodes: list[str] = []
        try:
            self._parts = urlsplit(url)
            self._hosts = self._read_hosts()
        except ValueError:
            raise InputError(
                "redis: expected a URL like redis://[:PASSWORD@]HOST:PORT, rediss://... or "
                "redis+sentinel://[:PASSWORD@]HOST:PORT,HOST:PORT/NAME, "
                "with any / ? # in the password percent-encoded"
            ) from None
        self.address = ",".join(self._hosts)

    def connect(self) -> Client:
        """Raises one of FAILURES, or InputError."""
        attempt: Callable[[str], Client]
        if self._parts.scheme.endswith(_SENTINEL):
            attempt, places = self._through_sentinel, self._hosts
        else:
            # The configured endpoint comes first, since a cluster's nodes may all be replaced.
            attempt, places = self._directly, [self._url, *map(self._at, self._cluster_nodes)]
        errors = []
        for place in places:
            try:
                return attempt(place)
            except FAILURES as error:
                errors.append(error)
        raise errors[0]

    def retire(self, client: Any) -> None:
        """Close a client's idle connections. Other threads may still be using the rest."""
        if isinstance(client, redis.Redis):
            servers = [client]
        else:
            nodes = client.get_nodes()
            self._cluster_nodes = [_joined(n.host, n.port) for n in nodes] or self._cluster_nodes
            servers = [node.redis_connection for node in nodes if node.redis_connection]
        for server in servers:
            server.connection_pool.disconnect(inuse_connections=False)

    def _directly(self, url: str, primary_only: bool = False) -> Client:
        try:
            single = redis.Redis.from_url(url, command_packer=_CommandPacker(), **_OPTIONS)
            server = identify(single)
        except (ValueError, TypeError) as error:
            raise InputError(f"redis: an option in the URL is wrong: {error}") from None
        if int(server.version.partition(".")[0]) < _OLDEST_MAJOR_VERSION:
            needed = f"Redis {_OLDEST_MAJOR_VERSION}.0 or later, or Valkey"
            raise TooOld(f"this is version {server.version}, and Tierflow needs {needed}")
        if primary_only and not server.is_primary:
            raise redis.ConnectionError("Sentinel names a replica, so a failover is under way")
        if not server.in_cluster:
            return single
        single.close()
        return RedisCluster.from_url(url, **_OPTIONS)

    def _through_sentinel(self, host: str) -> Client:
        name, _, database = self._parts.path.strip("/").partition("/")
        options = dict(parse_qsl(self._parts.query))
        login = ":".join(quote(options.pop(key, ""), safe="") for key in _SENTINEL_LOGIN)
        scheme, query = self._parts.scheme.removesuffix(_SENTINEL), urlencode(options)
        with redis.Redis.from_url(f"{scheme}://{login}@{host}?{query}", **_OPTIONS) as sentinel:
            client: Any = sentinel
            found = client.execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", unquote(name))
        if not found:
            raise redis.ConnectionError(f"Sentinel knows no primary named {name}")
        primary = urlsplit(self._at(_joined(found[0].decode(), int(found[1]))))
        url = primary._replace(scheme=scheme, path=f"/{database}", query=query).geturl()
        return self._directly(url, primary_only=True)

    def _at(self, host: str) -> str:
        """The URL with another host and port."""
        login, at, _ = self._parts.netloc.rpartition("@")
        return self._parts._replace(netloc=login + at + host).geturl()

    def _read_hosts(self) -> list[str]:
        scheme, path = self._parts.scheme, self._parts.path
        if scheme == "unix":
            return [path]
        sentinel, listed = scheme.endswith(_SENTINEL), self._parts.netloc.rpartition("@")[2]
        hosts = [urlsplit(f"//{one}") for one in (listed.split(",") if sentinel else [listed])]
        if (
            scheme.removesuffix(_SENTINEL) not in ("redis", "rediss")
            or "@" in path
            or (sentinel and not path.strip("/"))
            or not all(host.hostname for host in hosts)
        ):
            raise ValueError(scheme)
        usual_port = 26379 if sentinel else 6379
        return [_joined(str(host.hostname), host.port or usual_port) for host in hosts]


def identify(server: Any) -> ServerIdentity:
    """INFO works through more proxies than HELLO, but a user may be denied it."""
    try:
        info = server.info()
    except NoPermissionError:
        words = server.execute_command("HELLO")
        hello = dict(zip(words[::2], words[1::2], strict=True))
        in_cluster, is_primary = hello[b"mode"] == b"cluster", hello[b"role"] == b"master"
        return ServerIdentity(hello[b"version"].decode(), in_cluster, is_primary)
    version = str(info.get("valkey_version") or info.get("redis_version", _OLDEST_MAJOR_VERSION))
    return ServerIdentity(version, bool(info.get("cluster_enabled")), info.get("role") != "slave")


def _joined(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
