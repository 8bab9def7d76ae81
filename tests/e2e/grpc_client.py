"""A client built from control.proto alone.

Usage: grpc_client.py SERVER CALL ARGUMENT TOKEN
"""

import sys
import time
from collections.abc import Iterator

import control_pb2
import control_pb2_grpc
import grpc

# Health and reflection have no stubs here, so their messages are raw bytes.
SERVING = b"\x08\x01"
LIST_SERVICES = b"\x3a\x00"
OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.keepalive_time_ms", 1),
    ("grpc.http2.max_pings_without_data", 0),
]


def notices(paths: str, idle_seconds: float) -> Iterator[object]:
    for path in paths.split(","):
        yield control_pb2.NotifyStreamRequest(paths=[path])
        time.sleep(idle_seconds)


def call(channel: grpc.Channel, name: str, argument: str, token: str) -> str:
    control = control_pb2_grpc.ControlStub(channel)
    metadata = [("authorization", f"Bearer {token}")] if token else []
    calls = {
        "notify": (
            control.Notify,
            control_pb2.NotifyRequest(paths=[argument]),
        ),
        "stream": (control.NotifyStream, notices(argument, 0)),
        "idle-stream": (control.NotifyStream, notices(argument, 2.5)),
        "purge-tag": (
            control.Purge,
            control_pb2.PurgeRequest(tags=[argument]),
        ),
        "publish": (
            control.Publish,
            control_pb2.PublishRequest(path=argument, body=b"by gRPC"),
        ),
    }
    if name in calls:
        method, request = calls[name]
        return str(method(request, metadata=metadata))
    if name == "health":
        reply = channel.unary_unary("/grpc.health.v1.Health/Check")(b"")
        return "serving\n" if reply == SERVING else repr(reply)
    reflect = channel.stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
    )
    return repr(list(reflect(iter([LIST_SERVICES]))))


def main() -> None:
    server, name, argument, token = sys.argv[1:]
    with grpc.insecure_channel(server, OPTIONS) as channel:
        try:
            print(call(channel, name, argument, token), end="")
        except grpc.RpcError as error:
            print(f"{error.code().name}: {error.details()}")


if __name__ == "__main__":
    main()
