"""As much of Confluent's schema registry as its serializers and our client use, on loopback."""

import base64
import json
import re
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class RegistryServer:
    """Use it in a `with`. Set `failure` to a status to have every request answered with that."""

    def __init__(self, credentials=None, tls=None):
        self.credentials = credentials
        """`user:password`, if they are needed."""
        self.failure = None
        self.requests = []
        self._schemas = []
        self._subjects = {}
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.registry = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def register(self, subject, schema, schemaType="AVRO", references=(), **_):
        """Returns the schema's id."""
        entry = {"schema": schema}
        if schemaType != "AVRO":  # The real one leaves out what is usual.
            entry["schemaType"] = schemaType
        if references:
            entry["references"] = list(references)
        if entry not in self._schemas:
            self._schemas.append(entry)
        schema_id, versions = self._schemas.index(entry) + 1, self._subjects.setdefault(subject, [])
        if schema_id not in versions:
            versions.append(schema_id)
        return schema_id

    def answer(self, path, authorization, posted):
        self.requests.append(path)
        if self.failure:
            return self.failure, {"message": f"failed, with {authorization}"}
        if (
            self.credentials
            and authorization != "Basic " + base64.b64encode(self.credentials.encode()).decode()
        ):
            return 401, {"error_code": 401, "message": "Unauthorized"}
        if match := re.fullmatch(r"/schemas/(?:ids/(\d+)|guids/(.+))", path):
            schema_id = int(match[1] or uuid.UUID(match[2]))
            if 0 < schema_id <= len(self._schemas):
                return 200, self._schemas[schema_id - 1]
            return 404, {"error_code": 40403, "message": "Schema not found"}
        if match := re.fullmatch(r"/subjects/([^/]+)(?:/versions)?(?:/(\d+))?", path):
            subject = unquote(match[1])
            if posted:
                schema_id = self.register(subject, **posted)
                version = self._subjects[subject].index(schema_id) + 1
            elif (version := int(match[2])) <= len(self._subjects.get(subject, ())):
                schema_id = self._subjects[subject][version - 1]
            else:
                return 404, {"error_code": 40401, "message": "Subject not found"}
            return 200, {
                "subject": subject,
                "version": version,
                "id": schema_id,
                "guid": str(uuid.UUID(int=schema_id)),
                **self._schemas[schema_id - 1],
            }
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        posted = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        status, answer = self.server.registry.answer(
            urlsplit(self.path).path, self.headers["Authorization"], posted
        )
        body = json.dumps(answer).encode()
        self.send_response(status)
        if 300 <= status < 400:
            self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_):
        pass
