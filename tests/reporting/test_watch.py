import http.client
import json
import re
import socket
import subprocess
import sys
from threading import Thread

import pytest

import photonet
from photonet.jobs.kinds import display_of
from photonet.jobs.watching import watching
from photonet.records.run import Run
from photonet.reporting.contents import Contents
from photonet.reporting.live import server as live


@pytest.fixture
def servers(monkeypatch):
    """The processes that serve pages."""
    started = []

    class Noted(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)

    monkeypatch.setattr(subprocess, "Popen", Noted)
    monkeypatch.setattr("photonet.jobs.watching._START_SECONDS", 60)
    yield started
    for server in started:
        server.kill()
        server.wait()


@pytest.fixture
def unfinished(run):
    """The first half of a run, and a function that writes the rest."""
    whole = {name: (run / name).read_bytes() for name in ("journal.jsonl", "result.json")}
    (run / "result.json").unlink()
    half = len(whole["journal.jsonl"]) // 2
    (run / "journal.jsonl").write_bytes(whole["journal.jsonl"][:half])

    def finish():
        with (run / "journal.jsonl").open("ab") as journal:
            journal.write(whole["journal.jsonl"][half:])
        Run.open(run).finish(json.loads(whole["result.json"]))

    return run, finish


def address_in(text):
    return re.search(r"Live page: (http://127\.0\.0\.1:(\d+)/)", text)


def ask(port, method="GET", path="/", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    finally:
        connection.close()


def wait_for(browser, condition):
    from selenium.webdriver.support.wait import WebDriverWait

    WebDriverWait(browser, 60, 0.1).until(lambda _: browser.execute_script(f"return {condition}"))


def test_a_browser_follows_the_run_to_its_end(browser, unfinished, servers, capsys):
    run, finish = unfinished
    with watching(run):
        browser.get(address_in(capsys.readouterr().err)[1])
        assert browser.find_element("css selector", "h1").text.startswith("Running")
        assert browser.find_elements("css selector", ".missing") == []
        finish()
    wait_for(browser, "document.querySelector('h1').textContent.includes('beat the best')")
    assert browser.find_elements("css selector", ".missing") == []
    assert not browser.find_element("id", "silence").is_displayed()
    assert servers[0].wait(60) == 0


def test_the_page_says_when_it_has_lost_contact(browser, unfinished, servers, capsys):
    with watching(unfinished[0]):
        browser.get(address_in(capsys.readouterr().err)[1])
        servers[0].kill()
        wait_for(browser, "!document.getElementById('silence').hidden")
    browser.get("about:blank")


def test_the_server_shows_one_page_to_this_machine_and_writes_nothing(unfinished):
    run, _ = unfinished
    before = {path: path.stat().st_mtime_ns for path in [run, *run.iterdir()]}
    with live.LivePage(run, display_of) as server:
        Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            port = server.port
            assert server.server_address[0] == "127.0.0.1"
            with socket.create_connection(("127.0.0.1", port)):  # A client that says nothing.
                assert "Running" in ask(port, Host=f"localhost:{port}")[1]
            assert ask(port, Host=f"lab.example:{port}")[0] == 403
            assert ask(port, path="/run.json")[0] == 404
            assert ask(port, method="POST")[0] == 501
            server.running = False
            page = ask(port)[1]
            assert "Interrupted" in page
            assert "<script" not in page
        finally:
            server.shutdown()
    assert {path: path.stat().st_mtime_ns for path in [run, *run.iterdir()]} == before


def test_reading_in_small_pieces_gives_the_same_totals(unfinished, result):
    run, finish = unfinished
    contents = Contents(run)
    contents.refresh(running=True, most_bytes=1)
    assert (contents.journal.acquisitions, contents.caught_up) == (1, False)
    contents.refresh(running=True)
    finish()
    contents.refresh(running=True, most_bytes=2000)
    while not contents.caught_up:
        contents.refresh(running=True, most_bytes=2000)
    assert (contents.status, contents.missing) == ("finished", [])
    assert vars(contents.journal) == vars(Contents.read(result.run).journal)


def test_watching_changes_nothing_of_a_run(cli, bench, servers, result):
    printed = cli(
        "optimize", bench, "--pairs", 6e4, "--check-pairs", 4e4, "--seed", 1, "--watch", "--json"
    )
    assert address_in(printed.err)
    assert printed.json == result.to_dict() | {"run": printed.json["run"]}
    assert servers[0].wait(60) == 0


def test_a_page_that_dies_or_cannot_start_leaves_the_run_alone(bench, servers, monkeypatch, caplog):
    with watching(bench.parent):
        servers[0].kill()
        servers[0].wait()
    monkeypatch.setattr(sys, "executable", str(bench.parent / "no-python"))
    assert photonet.optimize(bench, exact=True, watch=True).advantage
    assert "The live page did not start" in caplog.text
    assert photonet.optimize(bench, exact=True, watch=True, record=False).advantage
    assert "this run is not recorded" in caplog.text
