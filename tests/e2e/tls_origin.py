"""An HTTPS origin whose bodies end where the connection does.

It takes a certificate and its key. /cut ends without a close_notify. It prints
its port, and for each connection how it began and how the client ended it.
"""

import socket
import ssl
import sys
import threading


def serve(context: ssl.SSLContext, plain: socket.socket) -> None:
    with context.wrap_socket(plain, server_side=True) as stream:
        target = stream.recv(65536).split()[1].decode()
        start = "resumed" if stream.session_reused else "new"
        stream.sendall(
            b"HTTP/1.1 200 OK\r\nCache-Control: max-age=3600\r\n\r\npage")
        if target == "/cut":
            return
        try:
            stream.unwrap()
            end = "close_notify"
        except OSError:
            end = "silence"
        print(f"{target}: {start}, {end}", flush=True)


def main() -> None:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(sys.argv[1], sys.argv[2])
    # Python would otherwise take a bare end for a close_notify.
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    with socket.create_server(("127.0.0.1", 0)) as listener:
        print("port", listener.getsockname()[1], flush=True)
        while True:
            threading.Thread(
                target=serve, args=(context, listener.accept()[0])).start()


if __name__ == "__main__":
    main()
