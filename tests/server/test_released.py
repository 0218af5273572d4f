"""The server's routes, what they take and what they answer, as `released.json` lists them."""

import json
from pathlib import Path

RELEASED = json.loads((Path(__file__).parents[1] / "released.json").read_text())


def arguments(document):
    """Each route's query parameters and the fields of its body."""
    found, schemas = {}, document["components"]["schemas"]
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            names = [one["name"] for one in route.get("parameters", ()) if one["in"] == "query"]
            for name, schema in schemas.items():
                if f'/{name}"' in json.dumps(route.get("requestBody")):
                    names += schema["properties"]
            found[f"{method.upper()} {path}"] = names
    return found


def answers(ward, arrest):
    """The fields of the answers that OpenAPI does not describe, from one stream's whole life."""
    found = {"health": ward.get("/health").json()}
    found["new token"] = ward.send("/v1/tokens", name="released", role="viewer").json()
    found["listed token"] = ward.get("/v1/tokens").json()["tokens"][0]
    start = {"name": "released", "unit": "mV", "leads": ["II"], "ppg_fs": 50, "wait_s": 1}
    with ward.stream(**start) as live:
        found |= {"greeting": live.greeting, "greeted stream": live.greeting["stream"]}
        with ward.socket(f"/v1/streams/{live.id}") as watcher:
            found["first message to a watcher"] = json.loads(watcher.recv(120))
            found["answer to a packet"] = live.ask(ecg=arrest, index=0)
            while not (later := json.loads(watcher.recv(120)))["trace"]:
                pass
        found |= {"later message to a watcher": later, "trace": later["trace"]}
        listed = ward.get("/v1/streams").json()["streams"]
        (found["listed stream"],) = [stream for stream in listed if stream["id"] == live.id]
        with ward.stream(id=live.id, **start) as again:
            found["greeting on resuming"] = again.greeting
            again.ask(close=True)
    found["page of alarms"] = page = ward.get("/v1/alarms", stream=live.id).json()
    path = f"/v1/alarms/{page['alarms'][0]['id']}"
    ward.send(f"{path}/acknowledge", note="Seen.")
    found["alarm"] = alarm = ward.get(path).json()
    found["strip"] = alarm["strip"]
    found["webhook"] = ward.until(lambda: ward.receiver.messages.get(f"{alarm['id']}_raised"))
    found["history"] = history = ward.get(f"/v1/streams/{live.id}").json()
    found["stored stream"] = history["stream"]
    found["stored alarm event"] = next(one for one in history["findings"] if "alarm_id" in one)
    found["erasure"] = ward.send("/v1/erase", name="released").json()
    found["failure"] = ward.get(path).json()
    return found


def surface(ward, arrest):
    found = arguments(ward.get("/openapi.json").json()) | answers(ward, arrest)
    return {f"server {name}": [*fields] for name, fields in found.items()}


def test_nothing_that_was_released_is_gone(ward, arrest):
    today = surface(ward, arrest)
    released = {name: set(old) for name, old in RELEASED.items() if name.startswith("server ")}
    assert {name: old & set(today[name]) for name, old in released.items()} == released
    assert "server POST /v1/check" in released
