# SPDX-License-Identifier: GPL-2.0
"""As much of the API server as zpcap-agent uses: lists in pages, watches, and events."""

import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

PAGE = 2


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, body=None):
        self.send_response(status)
        self.end_headers()
        if body is not None:
            self.wfile.write(json.dumps(body).encode())

    def is_refused(self):
        api = self.server
        status = api.refusal or self.headers["Authorization"] != f"Bearer {api.token}" and 401
        if status:
            self.answer(status, {"message": "refused"})
        return status

    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.requests.append(query | {"accept": self.headers["Accept"]})
        if not self.is_refused():
            (self.watch if "watch" in query else self.list)(query)

    def list(self, query):
        api = self.server
        start = int(query.get("continue", "+0"))
        with api.changed:
            pods, metadata = list(api.pods.values()), {"resourceVersion": str(len(api.log))}
        if start + PAGE < len(pods):
            metadata["continue"] = f"+{start + PAGE}"
        self.answer(200, {"metadata": metadata, "items": pods[start:start + PAGE]})

    def watch(self, query):
        api = self.server
        version, generation = int(query["resourceVersion"]), api.generation
        self.answer(200)
        if version < api.oldest:
            gone = {"type": "ERROR", "object": {"code": 410, "message": "too old"}}
            self.wfile.write(json.dumps(gone).encode() + b"\n")
            return
        while True:
            with api.changed:
                api.changed.wait_for(lambda: version < len(api.log) or api.generation != generation)
                if api.generation != generation:
                    return
            line = api.log[version] + b"\n"
            # A line need not come whole.
            self.wfile.write(line[:9])
            self.wfile.write(line[9:])
            version += 1

    def do_POST(self):
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if not self.is_refused():
            self.server.events.append((self.path, event))
            self.answer(201, {})


class Api(ThreadingHTTPServer):
    def __init__(self, certificate, key):
        super().__init__(("127.0.0.1", 0), Handler)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate, key)
        self.socket = context.wrap_socket(self.socket, server_side=True)
        self.changed = threading.Condition()
        self.pods, self.log, self.requests, self.events = {}, [], [], []
        self.token, self.refusal, self.oldest, self.generation = "first", 0, 0, 0
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, *_):
        """The agent hangs up when it likes."""

    def shutdown_request(self, request):
        try:
            request.unwrap()
        except OSError:
            pass
        super().shutdown_request(request)

    def publish(self, line):
        with self.changed:
            self.log.append(line)
            self.changed.notify_all()

    def change(self, kind, metadata):
        pod = {"metadata": metadata | {"resourceVersion": str(len(self.log) + 1)}}
        with self.changed:
            if kind == "DELETED":
                del self.pods[metadata["uid"]]
            elif kind != "BOOKMARK":
                self.pods[metadata["uid"]] = pod
            self.publish(json.dumps({"type": kind, "object": pod}).encode())

    def put(self, uid, annotations, namespace="prod"):
        self.change("MODIFIED" if uid in self.pods else "ADDED", {
            "uid": uid, "name": f"pod-{uid}", "namespace": namespace, "annotations": annotations})

    def delete(self, uid):
        self.change("DELETED", self.pods[uid]["metadata"])

    def hang_up(self, refusal=0):
        with self.changed:
            self.refusal = refusal
            self.generation += 1
            self.changed.notify_all()

    def lists(self):
        return [query for query in self.requests if not {"watch", "continue"} & set(query)]

    def watches(self):
        return [query for query in self.requests if "watch" in query]
