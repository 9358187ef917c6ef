"""Load a real `microdispatch serve` on loopback, check every answer, and time it.

    python benchmarks/serve.py [--case shuai2019] [--requests 10000] [--clients 8]

Each client sends its next request as soon as it has an answer, so with several clients the latency
includes the wait behind the others. A run with one client shows the time of a request alone.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import psutil

from microdispatch.adp import Settings, load_policy, save_policy, train
from microdispatch.data import load_case
from microdispatch.studies import Controller

MALFORMED_SHARE = 0.1
DAYS = 10
MOST_GROWTH_MB = 20.0


@dataclass(frozen=True)
class Exchange:
    """A request, with its status and the answer that the library gives in process."""

    body: bytes
    status: int = 200
    answer: dict | None = None


def good_exchanges(case, policy):
    """Each period of some days whose values stray from the forecast."""
    controller, generator, exchanges = Controller(case, policy), np.random.default_rng(0), []
    strays = [name in case.plant.net_load_weights for name in case.columns]
    for _ in range(DAYS):
        state = {}
        for moment, forecast in zip(case.times, case.forecast_values, strict=True):
            measured = forecast * np.where(strays, generator.uniform(0.7, 1.3, len(forecast)), 1)
            values = dict(zip(case.columns, measured.tolist(), strict=True))
            request = {"time": moment.isoformat(), "values": values, "state": state}
            step = controller.step(**request)
            exchanges.append(Exchange(json.dumps(request).encode(), answer=vars(step)))
            state = step.state
    return exchanges


def malformed_exchanges(good):
    request = json.loads(good.body)
    series = next(iter(request["values"]))
    changes = [
        {"time": "1999-01-01T00:00:00Z"},
        {"time": "soon"},
        {"time": None},
        {"values": {series: "much"}},
        {"values": {series: 1e300}},
        {"values": {"no such series": 1}},
        {"state": [1, 2]},
        {"surprise": 1},
    ]
    not_json = [b"", good.body[:-9], b"\x00\xff\xfe", b"[" * 5000, b'{"values": {"x": NaN}}']
    return [Exchange(json.dumps(request | each).encode(), 422) for each in changes] + [
        Exchange(body, 400) for body in not_json
    ]


@contextmanager
def running_server(case_name, policy_path):
    """The server's process and its port."""
    command = [sys.executable, "-m", "microdispatch.app", "serve", str(case_name)]
    command += ["--policy", str(policy_path), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            listening = re.search(r"127\.0\.0\.1:(\d+)", server.stdout.readline())
            if not listening:
                raise RuntimeError("The server did not start.")
            yield psutil.Process(server.pid), int(listening[1])
        finally:
            server.terminate()


def send(port, exchanges):
    """For each exchange: its latency in ms, its status, and whether its answer was right."""
    outcomes = []
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        for exchange in exchanges:
            began_s = time.perf_counter()
            connection.request("POST", "/step", exchange.body)
            response = connection.getresponse()
            content = response.read()
            latency_ms = 1000 * (time.perf_counter() - began_s)
            right = response.status == exchange.status and (
                json.loads(content) == exchange.answer
                if exchange.answer
                else bool(json.loads(content)["remedy"])
            )
            outcomes.append((latency_ms, response.status, right))
    return outcomes


def send_together(port, exchanges, clients):
    shares = [exchanges[first::clients] for first in range(clients)]
    with ThreadPoolExecutor(clients) as pool:
        return np.concatenate(list(pool.map(send, [port] * clients, shares)))


def measure(case_name, policy_path, requests, clients):
    """Figures of one load test. Memory is compared after the first fifth and at the end."""
    good = good_exchanges(load_case(case_name), load_policy(policy_path))
    malformed, generator = malformed_exchanges(good[1]), np.random.default_rng(1)
    kinds = [malformed if draw < MALFORMED_SHARE else good for draw in generator.random(requests)]
    exchanges = [kind[generator.integers(len(kind))] for kind in kinds]
    with running_server(case_name, policy_path) as (server, port):
        first = send_together(port, exchanges[: requests // 5], clients)
        warm_mb, began_s = server.memory_info().rss / 1e6, time.perf_counter()
        began_cpu_s = sum(server.cpu_times()[:2])
        rest = send_together(port, exchanges[requests // 5 :], clients)
        elapsed_s, cpu_s = time.perf_counter() - began_s, sum(server.cpu_times()[:2]) - began_cpu_s
        growth_mb = server.memory_info().rss / 1e6 - warm_mb
        alone = np.array(send(port, good[: requests // 5]))
    latency_ms, status, right = np.concatenate([first, rest]).T
    return {
        "requests": len(status),
        "refused": int((status != 200).sum()),
        "server_errors": int((status >= 500).sum()),
        "wrong_answers": int((right == 0).sum() + (alone[:, 2] == 0).sum()),
        "median_ms": np.median(latency_ms[status == 200]),
        "percentile_99_ms": np.quantile(latency_ms[status == 200], 0.99),
        "one_client_median_ms": np.median(alone[:, 0]),
        "one_client_percentile_99_ms": np.quantile(alone[:, 0], 0.99),
        "requests_per_s": len(rest) / elapsed_s,
        "server_cpu_ms_per_request": 1000 * cpu_s / len(rest),
        "memory_mb": warm_mb,
        "memory_growth_mb": growth_mb,
    }


def main(arguments=()):
    parser = argparse.ArgumentParser(description="Load test of `microdispatch serve`.")
    parser.add_argument("--case", default="shuai2019")
    parser.add_argument("--requests", type=int, default=10_000)
    parser.add_argument("--clients", type=int, default=8)
    parser.add_argument("--iterations", type=int, help="of the policy's training")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "policy.json"
        settings = Settings(iterations=options.iterations)
        save_policy(train(load_case(options.case), "adp", settings), path)
        figures = measure(options.case, path, options.requests, options.clients)
    print(f"serve {options.case}, {options.clients} clients; latency is of the good requests")
    for name, value in figures.items():
        print(f"  {name:30}{round(value, 2):>10,}")
    if figures["wrong_answers"] or figures["memory_growth_mb"] > MOST_GROWTH_MB:
        raise SystemExit("The service gave a wrong answer, or its memory grew.")


if __name__ == "__main__":
    main(sys.argv[1:])
