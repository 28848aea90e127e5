import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pandas as pd
import pytest

from storage.database.connection import reading
from storage.sources.simulated import simulated_market


class Desk:
    """A user's folder: a store, a strategy file and a holdings file."""

    def __init__(self, cli):
        self.cli = cli

    @staticmethod
    def market(symbols=("AAA", "BBB", "CCC", "DDD"), dates=None, seed=1):
        """Prices to the cent, with the benchmark IDX, which lags."""
        dates = pd.bdate_range("2023-01-02", "2023-07-31") if dates is None else dates
        prices, benchmark = simulated_market(len(symbols), len(dates), seed, churn=0)
        prices = prices.set_axis(list(symbols), axis=1)
        lagging = benchmark * 0.995 ** pd.RangeIndex(len(dates)).to_numpy()
        return prices.assign(IDX=lagging).set_axis(dates).round(2)

    def ingest(self, prices, *options):
        prices.rename_axis("Date").to_csv("prices.csv")
        done = self.cli("ingest", "prices.csv", *options)
        assert done.code == 0, done.err
        return prices

    def strategy(self, file="s.toml", **keys):
        def toml(value):
            if isinstance(value, dict):
                return "{" + ", ".join(f'"{k}" = {toml(v)}' for k, v in value.items()) + "}"
            return json.dumps(value, ensure_ascii=False)

        keys = {"benchmark": "IDX", "window": 20, "hold": 10} | keys
        lines = [f"{key} = {toml(value)}\n" for key, value in keys.items()]
        Path(file).write_text("".join(lines), encoding="utf-8")

    def hold(self, holdings):
        rows = [f"{symbol},{quantity}\n" for symbol, quantity in holdings.items()]
        Path("h.csv").write_text("symbol,quantity\n" + "".join(rows))
        return "--holdings", "h.csv"

    def run(self, day, *options):
        as_of = ("--as-of", pd.Timestamp(day).date()) if day else ()
        return self.cli("rebalance", "s.toml", *as_of, *options, "--json")

    def sql(self, query):
        with reading("portfolio.duckdb") as con:
            return con.execute(query).df()

    def assert_stopped(self, done, code, words):
        assert (done.code, done.out) == (code, ""), done.err
        assert words in done.err.splitlines()[-1]
        assert self.sql("FROM decisions").empty
        assert not Path("orders").exists()


@pytest.fixture
def desk(cli, monkeypatch):
    monkeypatch.delenv("PORTFOLIO_WEBHOOK", raising=False)
    return Desk(cli)


@pytest.fixture
def ready(desk):
    """With prices and a strategy in place."""
    desk.prices = desk.ingest(desk.market())
    desk.strategy()
    return desk


@pytest.fixture
def hook(monkeypatch, tmp_path_factory):
    """A webhook on loopback: `url`, the `messages` it was sent, and the `status` it answers
    once it has given its `replies`, each a status and headers."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.messages.append(json.loads(body))
            status, headers = server.replies.pop(0) if server.replies else (server.status, {})
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("HOME", str(tmp_path_factory.mktemp("home")))  # for failures announced
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies = []
        server.messages, server.status, server.secret = [], 200, "s3cret-token"
        server.url = f"http://127.0.0.1:{server.server_port}/{server.secret}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
