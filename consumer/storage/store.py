"""Running commands on Redis."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import hiredis
import redis
from redis.exceptions import NoPermissionError, NoScriptError

from consumer.errors import TierflowError
from consumer.storage import scripts
from consumer.storage.connection import FAILURES, Client, Connector, TooOld
from consumer.storage.keys import RedisKeys
from consumer.storage.scripts import Command


class RedisUnavailable(TierflowError):
    """Redis did not do what was asked. A write may or may not have been applied."""


class RedisUnusable(RedisUnavailable):
    """Waiting will not help: the login is wrong or lacks a right, or the server is too old."""


class RedisStore:
    """Runs Redis commands, from any thread. It connects on first use.

    Every failure raises RedisUnavailable, and nothing is retried. The next command then connects
    anew, because after a failover an open connection may lead to a replica. `timed` is called with
    the seconds that each round trip took.
    """

    def __init__(self, url: str, prefix: str, timed: Callable[[float], None] | None = None) -> None:
        self._timed = timed
        self.keys = RedisKeys(prefix)
        self._connector = Connector(url)
        self.address = self._connector.address
        self._connecting = threading.Lock()
        self._connected: Client | None = None

    def run(self, command: Command) -> Any:
        return self.run_all([command])[0]

    def run_all(self, commands: Sequence[Command]) -> list[Any]:
        """The replies to `commands`, sent in one round trip per node, in no promised order."""
        if not commands:
            return []
        with self._client() as client:
            replies = self._pipeline(client, commands)
            unknown = [i for i, reply in enumerate(replies) if isinstance(reply, NoScriptError)]
            if unknown:
                for source in scripts.sources().values():
                    client.script_load(source)
                again = self._pipeline(client, [commands[i] for i in unknown])
                for i, reply in zip(unknown, again, strict=True):
                    replies[i] = reply
            for reply in replies:
                if isinstance(reply, Exception):
                    raise reply
            return replies

    def servers(self) -> list[dict[str, Any]]:
        """INFO from each primary, or nothing if this user may not ask for it."""
        with self._client() as client:
            try:
                if isinstance(client, redis.Redis):
                    return [dict(client.info())]
                return [client.get_redis_connection(node).info() for node in client.get_primaries()]
            except NoPermissionError:
                return []

    def close(self) -> None:
        if (client := self._connected) is not None:
            client.close()

    def _pipeline(self, client: Any, commands: Sequence[Command]) -> list[Any]:
        started = time.perf_counter()
        if isinstance(client, redis.Redis):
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
    def _client(self) -> Iterator[Any]:
        client = self._connected
        try:
            if client is None:
                # Threads connect side by side, so that one's timeout does not add to another's.
                fresh = self._connector.connect()
                with self._connecting:
                    client = self._connected = self._connected or fresh
            yield client
        except FAILURES as error:
            with self._connecting:
                if client is not None and client is self._connected:
                    self._connected = None
                    self._connector.retire(client)
            raise self._explained(error) from None

    def _explained(self, error: Exception) -> RedisUnavailable:
        where = f"Redis at {self.address}"
        if isinstance(error, redis.AuthenticationError):
            return RedisUnusable(f"{where} refused the login; check the password in the URL")
        # redis-py quotes the failed command, which can be long and binary.
        cause = str(error).rpartition("of pipeline caused error: ")[2]
        if isinstance(error, NoPermissionError):
            return RedisUnusable(f"{where}: {cause}; grant that in the user's ACL")
        return (RedisUnusable if isinstance(error, TooOld) else RedisUnavailable)(
            f"{where}: {cause}"
        )
