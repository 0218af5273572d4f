"""The routes for stored alarms."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from ecgtrust.render import fhir
from ecgtrust.report import SCHEMA
from ecgtrust.server.database import alarms as stored
from ecgtrust.server.fields import Key, Line, Who
from ecgtrust.server.refusal import Refusal
from ecgtrust.server.settings import Settings


class Remark(BaseModel, extra="forbid"):
    note: Line | None = None


def alarm_routes(settings: Settings) -> APIRouter:
    router = APIRouter(prefix="/v1/alarms", tags=["alarms"])

    @router.get("")
    async def alarms(wanted: Annotated[stored.Filter, Query()]) -> dict[str, Any]:
        """A page of alarms, newest first, without their strips.

        Pass `next` as `cursor` until it is null.
        """
        return {"schema": SCHEMA, **await settings.kept().read(stored.page, wanted)}

    @router.get("/{key}")
    async def alarm(key: Key) -> dict[str, Any]:
        """One alarm, with its strip.

        It has `id`, `state`, `raised_at`, `stream`, `name`, `wearer`, `device` (the name of the
        sender's token), and the `finding` and `finding_state` of its latest event. Acknowledging
        adds `acknowledged_at`, `acknowledged_by` and `note`. The `strip` has `time_s`, `fs`,
        `unit`, and `leads` by name, without baseline and mains.
        """
        return _found(await settings.kept().read(stored.one, key, True))

    @router.get("/{key}/fhir", response_class=Response)
    async def alarm_as_fhir(key: Key) -> Response:
        """One alarm and its strip, as a FHIR R4 bundle.

        It holds a `DetectedIssue` with the acknowledgement, and an `Observation` with the strip
        as `SampledData`.
        """
        return Response(fhir.alarm_json(await alarm(key)), media_type=fhir.MEDIA_TYPE)

    @router.post("/{key}/acknowledge")
    async def acknowledge(key: Key, who: Who, remark: Remark | None = None) -> dict[str, Any]:
        """Close an alarm in the name of the token. If someone was first, theirs is kept."""
        change = key, who.name, remark.note if remark else None, settings.endpoints
        return _found(await settings.kept().write(stored.acknowledge, *change))

    return router


def _found(alarm: dict[str, Any] | None) -> dict[str, Any]:
    if alarm is None:
        raise Refusal(404, "No such alarm is stored.")
    return {"schema": SCHEMA, **alarm}
