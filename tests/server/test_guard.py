import base64
import socket

import pytest
from websockets.exceptions import InvalidStatus

ROUTES = ["/v1/check", "/v1/report", "/v1/enroll", "/v1/verify", "/v1/identify"]
PART = b'--b\r\nContent-Disposition: form-data; name="files"; filename="a"\r\n\r\n'


def status_of(server, *headers, body=b""):
    """The answer to an upload whose body never ends."""
    lines = [b"POST /v1/check HTTP/1.1", b"Host: here", *headers]
    lines += [b"Content-Type: multipart/form-data; boundary=b", b"", body]
    with socket.create_connection(("127.0.0.1", server.port), 60) as client:
        client.sendall(b"\r\n".join(lines))
        return int(client.recv(4096).split()[1])


@pytest.mark.parametrize("path", [*ROUTES, "/page/samples", "/page/demo", "/v1/streams", "/new"])
def test_every_route_needs_the_token(server, path):
    right = server.headers["Authorization"]
    for wrong in (b"", b"Bearer", right[:-1], right + b"x", right.replace(b"Bearer", b"Basic")):
        for method in ("GET", "POST"):
            answer = server.http.request(method, path, headers={"Authorization": wrong})
            assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert server.http.post(path, params={"token": server.token}).status_code == 401


@pytest.mark.parametrize("path", ["/v1/stream", "/v1/streams/1", "/health"])
@pytest.mark.parametrize("protocols", [None, ["ecgtrust", "bearer.d3Jvbmc"], ["bearer.x"]])
def test_websockets_need_the_token(server, path, protocols):
    with (
        pytest.raises(InvalidStatus, match="401"),
        server.socket(path, additional_headers={}, subprotocols=protocols),
    ):
        pass


def test_a_browser_gives_the_token_as_a_subprotocol_that_is_not_echoed(server):
    token = base64.urlsafe_b64encode(server.token.encode()).decode().rstrip("=")
    with server.socket(additional_headers={}, subprotocols=[f"bearer.{token}", "ecgtrust"]) as live:
        assert live.subprotocol == "ecgtrust"


def test_the_token_is_checked_before_the_body_is_asked_for(server):
    assert status_of(server, b"Content-Length: 1000", b"Expect: 100-continue") == 401


def test_an_upload_over_the_limit_is_refused_as_it_arrives(strict, temporary):
    token = b"Authorization: " + strict.headers["Authorization"]
    assert status_of(strict, token, b"Content-Length: 500001") == 413
    endless = b"fffffff\r\n" + PART + bytes(600_000)
    assert status_of(strict, token, b"Transfer-Encoding: chunked", body=endless) == 413
    assert "limit of 0.5 MB" in strict.post("/v1/check", ("a", bytes(3_000_000))).json()["error"]
    assert not list(temporary.iterdir())


def test_a_stalled_upload_is_given_up(strict):
    token = b"Authorization: " + strict.headers["Authorization"]
    assert status_of(strict, token, b"Content-Length: 5000", body=PART) == 408


def test_health_metrics_and_openapi_are_open_and_hold_nothing_of_a_request(server):
    server.get("/v1/Jane-Roe")
    with server.stream(name="Jane-Roe"):
        metrics = server.http.get("/metrics").text
    assert 'ecgtrust_requests_total{route="/v1/stream",status="101"}' in metrics
    assert "Jane" not in metrics
    assert server.http.get("/health").json()["status"] == "ok"
    assert server.http.get("/static/..%2Fapp.py").status_code == 404
    document = server.http.get("/openapi.json").json()
    assert all(document["paths"][path]["post"]["security"] == [{"token": []}] for path in ROUTES)
    assert {"schema", "findings"} <= set(document["components"]["schemas"]["Report"]["required"])
