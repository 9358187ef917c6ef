"""Running the service on a socket."""

import ipaddress
import logging
import socket

import uvicorn
from fastapi import FastAPI

from ...data import InputError

SHUTDOWN_S = 15


def is_loopback(host: str) -> bool:
    """No name but `localhost` counts, since what a name resolves to can change."""
    try:
        return ipaddress.ip_address(_address(host)).is_loopback
    except ValueError:
        return False


def check_reach(host: str, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise InputError(
            f"other machines could reach the service at {host!r}, so it needs a token",
            "Set MICRODISPATCH_TOKEN or give --token, or leave --host out.",
            place="--host",
        )


def _address(host: str) -> str:
    return "127.0.0.1" if host.lower() == "localhost" else host.strip("[]")


def listen(host: str, port: int) -> socket.socket:
    """Bound here and not by uvicorn, so that a busy port is an error in plain words."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((_address(host), port), family=family)
    except OSError as error:
        problem = f"the service cannot listen on {host}, port {port}: {error.strerror}"
        raise InputError(problem, "Choose another --port or --host.") from None
    # Connections inherit this. Without it each answer waits 40 ms for a delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def start_logging() -> None:
    """Each change of policy goes to standard error."""
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("microdispatch").setLevel(logging.INFO)


def run(service: FastAPI, listener: socket.socket) -> None:
    """Serve until interrupted."""
    start_logging()
    config = uvicorn.Config(
        service,
        log_level="warning",
        access_log=False,
        lifespan="off",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=SHUTDOWN_S,
    )
    uvicorn.Server(config).run([listener])
