"""Trained models. Each is a folder with ``model.onnx``, ``model.json`` and ``card.md``.

``model.json`` holds ``format``, ``task``, ``arch`` and the thresholds that go with the weights.
The decision has no network: its folder says ``"network": false``, and has no ``model.onnx``.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ecgtrust.errors import EcgTrustError

FORMAT = 1
NEWEST = 2  # a folder states this if the first release could not run its network rightly
SHIPPED = Path(__file__).parent


class Model:
    """One model folder. Its network is loaded on first use, and may be run from any thread."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            text = (folder / "model.json").read_bytes()
            self.settings: Mapping[str, Any] = json.loads(text)
            version, self.task, self.arch = (self.settings[k] for k in ("format", "task", "arch"))
            network = self.settings.get("network", True)
            self._weights = (folder / "model.onnx").read_bytes() if network else b""
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise EcgTrustError(f"{folder} is not a whole model folder ({error}).") from error
        if version not in range(FORMAT, NEWEST + 1):
            raise EcgTrustError(
                f"{folder} has model format {version}, and this ecgtrust reads up to {NEWEST}."
            )
        self.name = f"{self.arch}@{hashlib.sha256(self._weights + text).hexdigest()[:12]}"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_session"}

    @property
    def from_paper(self) -> bool:
        """A paper's own network names the input that it reads, and is run by `ecgtrust.papers`."""
        return "input" in self.settings or self.settings.get("cut") == "padded"

    @cached_property
    def _session(self) -> Any:
        # Checking needs no network, and ONNX Runtime would otherwise report its use.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        options = onnxruntime.SessionOptions()
        # The networks are too small to gain from threads; work is spread over files and streams.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        options.enable_mem_pattern = False  # it sets memory aside again for each length of input
        try:
            return onnxruntime.InferenceSession(self._weights, options, ["CPUExecutionProvider"])
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise EcgTrustError(f"{self.folder / 'model.onnx'} is damaged.") from error

    def run(self, *inputs: NDArray[Any]) -> list[NDArray[Any]]:
        names = (node.name for node in self._session.get_inputs())
        return self._session.run(None, dict(zip(names, inputs, strict=True)))


@lru_cache(maxsize=32)
def _load(folder: Path, stamp: tuple[int, ...]) -> Model:
    return Model(folder)


def load_model(folder: Path) -> Model:
    """The model in a folder, shared for as long as its files stay unchanged."""
    files = sorted(folder.glob("model.*"))
    return _load(folder.resolve(), tuple(file.stat().st_mtime_ns for file in files))


class Models:
    """The model for each task: the user's where `folder` has one, else the shipped one.

    `folder` is one model folder, or a folder of them.
    """

    def __init__(self, folder: str | Path | None = None) -> None:
        self._own: dict[str, Model] = {}
        self.used: dict[str, str] = {}
        if folder is None:
            return
        root = Path(folder)
        for file in sorted(root.glob("model.json")) or sorted(root.glob("*/model.json")):
            model = load_model(file.parent)
            if self._own.setdefault(model.task, model) is not model:
                raise EcgTrustError(f"{folder} holds two {model.task} models; name one's folder.")
        if not self._own:
            raise EcgTrustError(f"{folder} holds no model: no model.json is in it or just below.")

    def own(self, task: str) -> Model | None:
        """The user's model for a task that has no shipped one."""
        return self[task] if task in self._own else None

    def names(self) -> dict[str, str]:
        """The name and hash of every model that a check might use."""
        shipped = (load_model(file.parent) for file in sorted(SHIPPED.glob("*/model.json")))
        return {model.task: model.name for model in (*shipped, *self._own.values())}

    def __getitem__(self, task: str) -> Model:
        model = self._own.get(task) or load_model(SHIPPED / task)
        self.used[task] = model.name
        return model
