"""An OAuth token server on loopback. Its tokens are unsigned, which a broker accepts by default."""

import base64
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote_plus


def unsigned_token(subject, seconds):
    parts = {"alg": "none"}, {"sub": subject, "iat": time.time() - 1, "exp": time.time() + seconds}
    return "".join(
        base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts
    )


class TokenServer(ThreadingHTTPServer):
    def __init__(self, client, secret, lifetime):
        super().__init__(("127.0.0.1", 0), Handler)
        self.login, self.lifetime = [client, secret], lifetime
        self.issued, self.forms, self.status = [], [], 200
        self.url = f"http://127.0.0.1:{self.server_address[1]}/token"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        super().__exit__(*exception)


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        server.forms.append(parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        status, answer = server.status, {}
        if list(map(unquote_plus, login.split(":"))) != server.login:
            status, answer = 401, {"error": "invalid_client"}
        elif status == 200:
            server.issued.append(unsigned_token(server.login[0], server.lifetime))
            answer = {
                "access_token": server.issued[-1],
                "token_type": "Bearer",
                "expires_in": server.lifetime,
            }
        self.send_response(status)
        self.send_header("Location", f"{server.url}-elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_):
        pass
