"""A client built from control.proto alone: grpc_client.py SERVER CALL ARG."""

import sys

import control_pb2
import control_pb2_grpc
import grpc

# Health and reflection have no stubs here, so their messages are raw bytes.
SERVING = b"\x08\x01"
LIST_SERVICES = b"\x3a\x00"


def call(channel: grpc.Channel, name: str, argument: str) -> str:
    control = control_pb2_grpc.ControlStub(channel)
    if name == "notify":
        return str(control.Notify(control_pb2.NotifyRequest(paths=[argument])))
    if name == "stream":
        requests = (
            control_pb2.NotifyStreamRequest(paths=[path])
            for path in argument.split(",")
        )
        return str(control.NotifyStream(requests))
    if name == "purge-tag":
        return str(control.Purge(control_pb2.PurgeRequest(tags=[argument])))
    if name == "health":
        reply = channel.unary_unary("/grpc.health.v1.Health/Check")(b"")
        return "serving\n" if reply == SERVING else repr(reply)
    reflect = channel.stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
    )
    return repr(list(reflect(iter([LIST_SERVICES]))))


def main() -> None:
    server, name, argument = sys.argv[1:]
    options = [("grpc.enable_http_proxy", 0)]
    with grpc.insecure_channel(server, options) as channel:
        try:
            print(call(channel, name, argument), end="")
        except grpc.RpcError as error:
            print(f"{error.code().name}: {error.details()}")


if __name__ == "__main__":
    main()
