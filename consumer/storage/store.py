"""The connection to Redis, a single server or a cluster."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import hiredis
import redis
from redis.backoff import NoBackoff
from redis.cluster import RedisCluster
from redis.exceptions import NoScriptError, RedisClusterException
from redis.retry import Retry

from consumer.errors import InputError, TierflowError
from consumer.storage import scripts
from consumer.storage.keys import RedisKeys
from consumer.storage.scripts import Command

_TIMEOUT = 5


class RedisUnavailable(TierflowError):
    """Redis did not do what was asked. A write may or may not have been applied."""


class RedisRefusedLogin(RedisUnavailable):
    """The password or user name is wrong."""


class _CommandPacker:
    """Packs commands with hiredis alone. redis-py's packer is too slow for a long HMGET."""

    def pack(self, name: str, *args: Any) -> list[bytes]:
        command: Any = (*name.split(), *args)
        return [hiredis.pack_command(command)]


class RedisStore:
    """Runs Redis commands, from any thread. It connects on first use.

    Every failure raises RedisUnavailable, and nothing is retried. `timed` is called with the
    seconds that each round trip took.
    """

    def __init__(self, url: str, prefix: str, timed: Callable[[float], None] | None = None) -> None:
        self._timed = timed
        self.keys = RedisKeys(prefix)
        self.address = _address(url)
        self._url = url
        self._connecting = threading.Lock()
        self._connected: Any = None

    def run(self, command: Command) -> Any:
        return self.run_all([command])[0]

    def run_all(self, commands: Sequence[Command]) -> list[Any]:
        """The replies to `commands`, sent in one round trip per node, in no promised order."""
        if not commands:
            return []
        with self._reporting():
            replies = self._pipeline(commands)
            unknown = [i for i, reply in enumerate(replies) if isinstance(reply, NoScriptError)]
            if unknown:
                for source in scripts.sources().values():
                    self._client.script_load(source)
                again = self._pipeline([commands[i] for i in unknown])
                for i, reply in zip(unknown, again, strict=True):
                    replies[i] = reply
            for reply in replies:
                if isinstance(reply, Exception):
                    raise reply
            return replies

    def servers(self) -> list[dict[str, Any]]:
        """INFO from each primary."""
        with self._reporting():
            if not isinstance(self._client, redis.Redis):
                nodes = self._client.get_primaries()
                return [self._client.get_redis_connection(node).info() for node in nodes]
            return [dict(self._client.info())]

    def close(self) -> None:
        if self._connected is not None:
            self._connected.close()

    @property
    def _client(self) -> Any:
        if self._connected is None:
            with self._connecting:
                self._connected = self._connected or _connect(self._url)
        return self._connected

    def _pipeline(self, commands: Sequence[Command]) -> list[Any]:
        started = time.perf_counter()
        if isinstance(client := self._client, redis.Redis):
            replies = self._exchange(client, commands)
        else:
            pipeline = client.pipeline(transaction=False)
            for command in commands:
                pipeline.execute_command(*command)
            replies = list(pipeline.execute(raise_on_error=False))
        if self._timed:
            self._timed(time.perf_counter() - started)
        return replies

    def _exchange(self, client: Any, commands: Sequence[Any]) -> list[Any]:
        """The same as a pipeline with a third of the work, which counts when batches are small."""
        pool = client.connection_pool
        connection, replies = pool.get_connection(), list[Any]()
        try:
            packed = [hiredis.pack_command(command) for command in commands]
            connection.send_packed_command([b"".join(packed)], check_health=False)
            for command in commands:
                try:
                    replies.append(client.parse_response(connection, command[0]))
                except redis.ResponseError as error:
                    replies.append(error)
        except BaseException:
            # Replies may still be on their way, and the next user must not read them.
            connection.disconnect()
            raise
        finally:
            pool.release(connection)
        return replies

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except redis.AuthenticationError:
            message = f"Redis at {self.address} refused the login; check the password in the URL"
            raise RedisRefusedLogin(message) from None
        except (redis.RedisError, RedisClusterException, OSError) as error:
            # redis-py quotes the failed command, which can be long and binary.
            cause = str(error).rpartition("of pipeline caused error: ")[2]
            raise RedisUnavailable(f"Redis at {self.address}: {cause}") from None


def _connect(url: str) -> redis.Redis | RedisCluster:
    """A client for the server at `url`, or for its cluster if it is part of one."""
    options: dict[str, Any] = {
        "protocol": 2,
        "socket_timeout": _TIMEOUT,
        "socket_connect_timeout": _TIMEOUT,
        "retry": Retry(NoBackoff(), 0),
    }
    try:
        single = redis.Redis.from_url(url, command_packer=_CommandPacker(), **options)
        if not single.info("cluster").get("cluster_enabled"):
            return single
    except (ValueError, TypeError) as error:
        raise InputError(f"redis: an option in the URL is wrong: {error}") from None
    single.close()
    return RedisCluster.from_url(url, **options)


def _address(url: str) -> str:
    """Where a URL points, without its password or options."""
    try:
        parts = urlsplit(url)
        if parts.scheme == "unix":
            return parts.path
        if parts.scheme in ("redis", "rediss") and parts.hostname and "@" not in parts.path:
            return f"{parts.hostname}:{parts.port or 6379}"
    except ValueError:
        pass
    raise InputError(
        "redis: expected a URL like redis://[:PASSWORD@]HOST:PORT or rediss://..., "
        "with any / ? # in the password percent-encoded"
    )
