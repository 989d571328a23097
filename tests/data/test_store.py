import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import gpdm_torch as gt
from gpdm_torch.data import hdm05, store


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A loopback server that answers with each of `statuses` in turn, and then with the file."""
    site = SimpleNamespace(statuses=[], agents=[], promised=4)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            site.agents.append(self.headers["User-Agent"])
            time.sleep(0.05)
            self.send_response(site.statuses.pop(0) if site.statuses else 200)
            self.send_header("Content-Length", str(site.promised))
            self.end_headers()
            self.wfile.write(b"data")

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    site.url = f"http://127.0.0.1:{server.server_port}"
    site.fetch = lambda *_: store.locate("set/file", f"{site.url}/file", lambda path: None).read_bytes()
    monkeypatch.delenv("GPDM_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GPDM_CACHE", str(tmp_path))
    monkeypatch.setattr(store, "_BACKOFF", 0.001)
    yield site
    server.shutdown()
    server.server_close()


def test_one_job_downloads_while_the_others_wait(site):
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(site.fetch, range(6))) == [b"data"] * 6
    [agent] = site.agents
    assert agent.startswith("gpdm-torch")


def test_a_busy_server_is_asked_again(site):
    site.statuses += [503, 500, 502]
    assert site.fetch() == b"data" and len(site.agents) == 4


@pytest.mark.parametrize(("status", "attempts"), [(503, 5), (404, 1), (403, 1)])
def test_an_error_gives_the_status(site, status, attempts, tmp_path):
    site.statuses += [status] * 9
    with pytest.raises(gt.GpdmError, match=f"HTTP {status}"):
        site.fetch()
    assert len(site.agents) == attempts and not list((tmp_path / "set").iterdir())


def test_a_download_that_breaks_off_is_not_kept(site, tmp_path):
    site.promised = 400
    with pytest.raises(gt.GpdmError, match="download failed"):
        site.fetch()
    assert not list((tmp_path / "set").iterdir())


def test_a_refusal_says_how_to_fetch_hdm05_by_hand(site, monkeypatch, tmp_path):
    site.statuses.append(403)
    monkeypatch.setenv("GPDM_HDM05_URL", site.url)
    with pytest.raises(gt.GpdmError, match=r"HTTP 403.*/cuts/HDM05_cut_amc.zip with a browser") as refusal:
        hdm05.clips(["squat1Reps"])
    assert f"as it is, in {tmp_path / 'hdm05'}" in str(refusal.value)
