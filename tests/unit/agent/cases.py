# SPDX-License-Identifier: GPL-2.0
"""cases.py AGENT: each case has an agent and a mock of its own, and they run side by side."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mock import Api

PATIENCE = 60
ACCOUNT = "var/run/secrets/kubernetes.io/serviceaccount"
CAP = {"zpcap.cap": "70Mi"}
CASES = []


def case(function):
    CASES.append(function)
    return function


def soon(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def make_key(directory, name):
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=mock", "-addext",
                    "subjectAltName=IP:127.0.0.1", "-keyout", directory / f"{name}.key",
                    "-out", directory / f"{name}.crt"], check=True, capture_output=True)
    return directory / f"{name}.crt", directory / f"{name}.key"


class Node:
    def __init__(self, root):
        self.root, self.agent = root, None
        for directory in (ACCOUNT, *(f"run/zpcap/{name}" for name in ("pods", "agent", "reports"))):
            (root / directory).mkdir(parents=True)
        certificate, key = make_key(root, "server")
        self.api = Api(certificate, key)
        shutil.copy(certificate, root / ACCOUNT / "ca.crt")
        self.write(f"{ACCOUNT}/token", self.api.token)
        # While this is bound, no other program is given the port. The agent may listen on it.
        self.reserved = socket.socket()
        self.reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.reserved.bind(("127.0.0.1", 0))

    def write(self, name, text):
        (self.root / "new").write_text(text)
        (self.root / "new").replace(self.root / name)

    def start(self):
        with open(self.root / "log", "a") as log:
            self.agent = subprocess.Popen(
                [sys.argv[1], "--node=node 1", "--pod-uid=0", "--address=127.0.0.1",
                 f"--port={self.reserved.getsockname()[1]}", f"--root={self.root}"], stderr=log,
                env=os.environ | {"KUBERNETES_SERVICE_HOST": "127.0.0.1",
                                  "KUBERNETES_SERVICE_PORT": str(self.api.server_port)})

    def start_watching(self):
        self.start()
        soon(lambda: self.api.watches() and (self.root / "run/zpcap/pods/.listed").exists())

    def verdict(self):
        assert self.agent.wait(PATIENCE) == 0
        return [path.name for path in (self.root / "run/zpcap/agent").iterdir()]

    def files(self):
        try:
            return {path.name: json.loads(path.read_text())
                    for path in (self.root / "run/zpcap/pods").iterdir() if "." not in path.name}
        except FileNotFoundError:
            return None

    def has(self, **files):
        soon(lambda: self.files() == files)

    def log(self):
        return (self.root / "log").read_text()

    def connect(self):
        return socket.create_connection(self.reserved.getsockname(), PATIENCE)

    def ask(self, request):
        with self.connect() as client:
            client.sendall(request.encode())
            return client.makefile().read()

    def get(self, path):
        return self.ask(f"GET {path} HTTP/1.1\r\nHost: node\r\n\r\n")


@case
def a_list_in_pages_gives_only_our_annotations(node):
    for uid in "12345":
        node.api.put(uid, {"other": "x"} | (CAP if uid in "15" else {}))
    node.write("run/zpcap/pods/prod_9", "{}")
    node.start_watching()
    assert node.files() == {"prod_1": CAP, "prod_5": CAP}
    assert len(node.api.lists()) == 1 and node.api.watches()[0]["resourceVersion"] == "5"
    assert all(query["fieldSelector"] == "spec.nodeName=node 1" and
               "as=PartialObjectMetadata" in query["accept"] for query in node.api.requests)


@case
def changes_are_followed(node):
    node.start_watching()
    node.api.put("1", CAP)
    node.api.put("2", CAP)
    node.has(prod_1=CAP, prod_2=CAP)
    node.api.put("1", {})
    node.has(prod_2=CAP)
    node.api.delete("2")
    node.has()


@case
def what_a_pod_writes_is_bounded_and_cannot_pass_for_another(node):
    mirror = "kubernetes.io/config.mirror"
    node.api.put("1", CAP)
    node.api.put("2", {mirror: "1", "zpcap.cap": "1Mi"})
    node.api.put("3", {mirror: "../../x", "zpcap.a": "9" * 200000, "zpcap.b": "1G\0i"})
    node.api.put("4", {mirror: "abc"} | CAP)
    node.api.put("5", {f"zpcap.{n}": "" for n in range(5000)})
    node.api.put("6", CAP, namespace="../x")
    node.start_watching()
    files = node.files()
    assert len(files.pop("prod_5")) == 128
    assert files == {"prod_1": CAP, "prod_abc": CAP,
                     "prod_3": {"zpcap.a": "(too long)", "zpcap.b": "(no text)"}}


@case
def a_watch_is_resumed_from_its_bookmark_with_a_new_token(node):
    node.start_watching()
    node.api.put("1", CAP)
    node.has(prod_1=CAP)
    node.api.change("BOOKMARK", {})
    node.api.put("2", CAP)
    node.has(prod_1=CAP, prod_2=CAP)
    node.api.token = "second"
    node.write(f"{ACCOUNT}/token", "second\n")
    node.api.hang_up()
    node.api.delete("1")
    node.has(prod_2=CAP)
    assert len(node.api.lists()) == 1 and node.api.watches()[-1]["resourceVersion"] == "3"


@case
def an_outage_keeps_the_files_and_an_expired_version_is_listed_again(node):
    node.api.put("1", CAP)
    node.start_watching()
    node.api.hang_up(503)
    soon(lambda: len(node.api.watches()) >= 3)
    node.write("run/zpcap/reports/zpcap.prom", "zpcap_up 1\n")
    assert "zpcap_agent_watching 0\n" in node.get("/metrics")
    assert node.files() == {"prod_1": CAP} and node.log().count("cannot follow") == 1
    node.api.delete("1")
    node.api.put("2", CAP)
    node.api.oldest = len(node.api.log)
    node.api.hang_up()
    node.has(prod_2=CAP)
    assert len(node.api.lists()) == 2


@case
def a_malformed_event_is_put_right_by_a_list(node):
    node.start_watching()
    node.api.publish(b"{]")
    node.api.put("1", CAP)
    node.has(prod_1=CAP)
    assert len(node.api.lists()) == 2


@case
def a_stranger_gets_no_token_and_the_last_known_files_stay(node):
    shutil.copy(make_key(node.root, "other")[0], node.root / ACCOUNT / "ca.crt")
    node.write("run/zpcap/pods/prod_1", json.dumps(CAP))
    node.start()
    soon(lambda: "certificate" in node.log())
    node.agent.terminate()
    assert node.verdict() == ["restarting"]
    assert not node.api.requests and node.files() == {"prod_1": CAP}


@case
def each_note_is_one_event_on_its_pod(node):
    notes = [{"uid": uid, "reason": "BadAnnotation", "message": text}
             for uid, text in (("7", "no such pod"), ("1", 'say "no"'), ("1", "more"))]
    node.api.put("1", CAP)
    node.write("run/zpcap/reports/notes.json", json.dumps(notes[:2]))
    node.start()
    soon(lambda: node.api.events)
    node.write("run/zpcap/reports/notes.json", json.dumps(notes))
    soon(lambda: len(node.api.events) == 2)
    assert [(path, event["involvedObject"]["name"], event["message"])
            for path, event in node.api.events] == [
        ("/api/v1/namespaces/prod/events", "pod-1", text) for text in ('say "no"', "more")]


@case
def metrics_and_readiness_follow_zpcapctls_file(node):
    node.start_watching()
    assert " 503 " in node.get("/metrics") and " 503 " in node.get("/ready")
    node.write("run/zpcap/reports/zpcap.prom", '#\nzpcap_down_info{detail="no headers"} 1\n')
    assert " 503 " in node.get("/ready") and "no headers" in node.get("/ready")
    node.write("run/zpcap/reports/zpcap.prom", "zpcap_up 1\n" * 300000)
    assert " 200 " in node.get("/ready")
    page = node.get("/metrics")
    assert page.count("zpcap_up 1\n") == 300000 and "zpcap_agent_watching 1\n" in page
    assert " 404 " in node.get("/../log")


@case
def a_request_is_bounded_in_size_and_time(node):
    node.start_watching()
    assert " 405 " in node.ask("POST /metrics HTTP/1.1\r\nContent-Length: 999999999\r\n\r\n")
    with node.connect() as client:
        client.sendall(b"GET /metrics HTTP/1.1\r\nX: " + b"x" * 20000 + b"\r\n\r\n")
        assert b" 431 " in client.recv(20)
    with node.connect() as slow:
        slow.sendall(b"GET /metrics HTTP/1.1\r\nX: ")
        assert " 404 " in node.get("/")
        try:
            for _ in range(2 * PATIENCE):
                slow.sendall(b"x")
                time.sleep(0.5)
        except ConnectionError:
            return
    raise AssertionError("a client that never finishes was kept")


@case
def a_restart_leaves_the_files(node):
    node.api.put("1", CAP)
    node.write("run/zpcap/agent/uninstalling", "")
    node.start_watching()
    node.agent.terminate()
    assert node.verdict() == ["restarting"] and node.files() == {"prod_1": CAP}


@case
def losing_its_rights_as_it_stops_means_uninstalling(node):
    node.api.put("1", CAP)
    node.start_watching()
    node.api.refusal = 403
    node.agent.terminate()
    assert node.verdict() == ["uninstalling"]
    assert not list((node.root / "run/zpcap/pods").iterdir())


@case
def a_forced_deletion_of_its_pod_does_not(node):
    node.api.put("0", CAP)
    node.start_watching()
    node.api.delete("0")
    node.has()
    node.api.refusal = 401
    node.agent.terminate()
    assert node.verdict() == ["restarting"]


def run(function):
    """Returns what went wrong. The agent's exit status covers the sanitizers."""
    with tempfile.TemporaryDirectory() as root:
        node = Node(Path(root))
        try:
            function(node)
            node.api.refusal = 403
            node.agent.terminate()
            node.verdict()
        except Exception:
            return traceback.format_exc() + node.log()
        finally:
            node.agent.kill()
    return ""


def main():
    print(f"KTAP version 1\n1..{len(CASES)}")
    with ThreadPoolExecutor(4) as pool:
        troubles = list(pool.map(run, CASES))
    for number, (function, trouble) in enumerate(zip(CASES, troubles), 1):
        for line in trouble.splitlines():
            print("#", line)
        print("not ok" if trouble else "ok", number, function.__name__.replace("_", " "))
    sys.exit(any(troubles))


main()
