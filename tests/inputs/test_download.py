"""Fetching, from a server on loopback."""

import gzip
import hashlib
import threading
import time
import zlib
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from mfdr_engine.cli import main
from mfdr_engine.errors import InputError
from mfdr_engine.readers import download as downloading
from mfdr_engine.readers import limits
from mfdr_engine.readers.download import download
from mfdr_engine.workflow.config import download_names


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        """Plays the server's script, one entry a request, and then behaves."""
        server = self.server
        server.requests += 1
        step = server.script.pop(0) if server.script else 200
        if isinstance(step, tuple):
            status, headers, body = step
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(server.content[:body] if isinstance(body, int) else body)
            return
        self.send_response(200 if step == "cut" else step)
        self.send_header("Location", "/moved")
        self.send_header("Content-Length", str(len(server.content)))
        self.send_header("Content-Encoding", "gzip" if step == 200 else "identity")
        self.end_headers()
        self.wfile.write(server.content[:100] if step == "cut" else server.content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(study, monkeypatch):
    monkeypatch.setattr(downloading, "_WAITS", (0, 0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content, server.script, server.requests = gzip.compress(study.genes.to_csv().encode()), [], 0
        server.url = f"http://127.0.0.1:{server.server_port}/matrix.gz"
        server.checksum = "sha256:" + hashlib.sha256(server.content).hexdigest()
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.mark.parametrize(
    "script", [[], [302], [503, "cut", 429], [(200, {}, b"\n<!DOCTYPE html>Back soon"), (200, {}, 900), (200, {}, b"")]]
)
def test_the_bytes_arrive_as_published(server, script):
    server.script = list(script)
    download(server.url, "saved/file")
    assert Path("saved/file").read_bytes() == server.content and server.requests == len(script) + 1


@pytest.mark.parametrize(
    ("script", "checksum", "complaint", "requests"),
    [([404], None, "HTTP 404", 1), (["cut"] * 9, None, "failed 4 times", 4), ([], "md5:" + "0" * 32, "checksum", 1)],
)
def test_a_failure_leaves_no_file_and_shows_no_token(server, script, checksum, complaint, requests):
    server.script = list(script)
    with pytest.raises(InputError, match=complaint) as caught:
        download(server.url + "?token=made-up", "saved/file", checksum)
    assert server.requests == requests and not list(Path("saved").iterdir()) and "made-up" not in str(caught.value)


@pytest.mark.parametrize(("coding", "encode"), [("gzip", gzip.compress), ("deflate", zlib.compress), ("gzip", bytes)])
@pytest.mark.parametrize("with_checksum", [True, False])
def test_a_content_coding_is_undone(server, coding, encode, with_checksum):
    table = b"gene\ta\tb\n" + b"g\t1\t2\n" * 50
    server.script = [(200, {"Content-Encoding": coding}, encode(table))]
    download(server.url + ".tsv", "saved/file", f"md5:{hashlib.md5(table).hexdigest()}" if with_checksum else None)
    assert [file.read_bytes() for file in Path("saved").iterdir()] == [table]


def test_a_coding_hides_neither_a_compressed_file_nor_a_web_page_nor_a_change(server):
    coded = [gzip.compress(body) for body in (b"<html>Back soon", server.content, b"other\n")]
    server.script = [(200, {"Content-Encoding": "gzip"}, body) for body in coded]
    download(server.url, "file")
    assert Path("file").read_bytes() == server.content
    with pytest.raises(InputError, match="its checksum is"):
        download(server.url, "file", server.checksum)


def test_the_server_says_how_long_to_wait(server, monkeypatch):
    waits = []
    monkeypatch.setattr(downloading, "time", SimpleNamespace(sleep=waits.append))
    in_two_minutes = formatdate(time.time() + 120, usegmt=True)
    server.script = [(429, {"Retry-After": wait}, b"") for wait in ("30", in_two_minutes, "soon")]
    download(server.url, "file", server.checksum)
    assert waits == [30, pytest.approx(110, abs=11), 0]
    server.script = [(503, {"Retry-After": "3600"}, b"")]
    with pytest.raises(InputError, match="a wait of 60 minutes"):
        download(server.url, "file")


def test_a_kept_copy_that_cannot_be_read_is_named(study, server, capsys):
    dataset = study.settings(expression=server.url) | {"name": "remote"}
    copy = Path("results/_downloads", download_names(dataset)[server.url])
    copy.parent.mkdir(parents=True)
    copy.write_text("Access denied")
    assert main(["check", study.save(yaml.safe_dump({"datasets": [dataset]}), "config.yaml")]) == 1
    assert f"delete {copy} to have it fetched again" in capsys.readouterr().out


def test_too_large_a_download(server, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="beyond the limit"):
        download(server.url, "file")


def test_a_local_file_has_its_checksum_verified(study, server):
    file = {"path": study.save(server.content), "checksum": server.checksum}
    study.assert_read(expression=file)
    study.save(study.genes.to_csv())
    assert "its checksum is" in study.refusal(expression=file)


def test_check_reads_a_url(study, server, capsys):
    dataset = study.settings(expression={"path": server.url, "checksum": server.checksum}) | {"name": "remote"}
    assert main(["check", study.save(yaml.safe_dump({"datasets": [dataset]}), "config.yaml")]) == 0
    assert f"24 samples x 30 features in {server.url}" in capsys.readouterr().out and server.requests == 1
