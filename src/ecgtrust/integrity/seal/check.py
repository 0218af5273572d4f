"""The seal check: is this, sample for sample, the recording that a trusted key signed?"""

from pathlib import Path

from ecgtrust.engine.tracks import Tracks
from ecgtrust.errors import EcgTrustError
from ecgtrust.integrity.seal.keys import Trust
from ecgtrust.io.assembly import blaming
from ecgtrust.recording import Recording
from ecgtrust.report import CheckResult, Finding

NO_KEY = "No key was given to trust."
NO_SEAL = "The recording has no seal, so nothing shows that it is the one that was captured."


class SealCheck:
    """Reads every channel as it is stored, since the tracks hold only some, and as float32."""

    name = "seal"

    def __init__(self, recording: Recording, trust: Trust | None, seal: Path | None) -> None:
        self._recording, self._trust, self._seal = recording, trust, seal
        self._result = CheckResult("not_run", NO_KEY)
        self.notes: list[str] = []
        if trust is None and seal is not None:
            reason = f"There is a seal, {seal.name}, but no key was given to trust (--trust)."
            self._result = CheckResult("not_run", reason)
            self.notes.append(reason)
        elif trust is not None:
            self._result = CheckResult("inconclusive", NO_SEAL)

    def advance(self, tracks: Tracks) -> list[Finding]:
        return self.verify() if tracks.closed else []

    def verify(self) -> list[Finding]:
        if self._trust is None or self._seal is None:
            return []
        from ecgtrust.integrity.seal.comparison import Comparison
        from ecgtrust.integrity.seal.lines import SealError, read_seal

        try:
            seal = read_seal(self._seal, self._trust)
        except SealError as error:
            self._result = CheckResult("inconclusive", str(error))
            return []
        assert seal.header
        assert self._recording.contents
        with blaming(self._recording.source):
            comparison = Comparison(seal, self._recording.contents)
        self._result = comparison.remarks.result(seal.header, seal.signer)
        if self._result.status == "passed":
            self.notes = list(dict.fromkeys(comparison.remarks.notes))
        return comparison.findings

    def result(self) -> CheckResult:
        return self._result


def require_seal(recording: Recording, trust: Trust | None, seal: Path | None) -> None:
    """For work that gives no report. With trusted keys, refuse what they do not vouch for."""
    check = SealCheck(recording, trust, seal)
    check.verify()
    if (result := check.result()).status in ("failed", "inconclusive"):
        raise EcgTrustError(f"{recording.source}: {result.reason}")
