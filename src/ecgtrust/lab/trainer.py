"""The one training loop: a budget, a seed, progress, checkpoints and resume."""

import math
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ecgtrust.errors import EcgTrustError
from ecgtrust.lab.exported_weights import load_exported
from ecgtrust.lab.tasks import Settings

CHECKPOINT = "checkpoint.pt"
_REPORTS = 10
_SAVE_EVERY_S = 30.0
_MOST_SKIPPED = 100  # steps in a row whose gradient is not finite


@dataclass
class Run:
    """How far a training has come. `history` has a row of figures for each tenth of it."""

    steps: int = 0
    seconds: float = 0.0
    fraction: float = 0.0
    history: list[dict[str, float]] = field(default_factory=list)


def device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def tensor(values: Any) -> Tensor:
    return torch.as_tensor(np.ascontiguousarray(values), device=device())


def half_precision() -> torch.autocast:
    """bfloat16 where the hardware has it, which about doubles the speed of training."""
    if device().type == "cuda":
        return torch.autocast("cuda", torch.bfloat16, torch.cuda.is_bf16_supported())
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return torch.autocast("cpu", torch.bfloat16, native)


def fit(
    build: Callable[[], nn.Module],
    loss: Callable[[Any, np.random.Generator, Run], Tensor],
    settings: Settings,
    *,
    validate: Callable[[Any], Mapping[str, float]] | None = None,
    learning_rate: float = 3e-3,
    weight_decay: float = 0.02,
    warm_up_steps: int = 100,
    optimizer: Callable[[Any], torch.optim.Optimizer] | None = None,
) -> tuple[Any, Run]:
    """Train until the budget is spent, going on from a checkpoint in ``settings.out``.

    `loss` draws one batch with the generator it is given, and returns the network's loss on it.
    The learning rate warms up and then falls to zero over the budget; on a paper's own schedule
    it is constant.
    """
    torch.manual_seed(settings.seed)
    network = build().to(device())
    stepper = (
        optimizer(network)
        if optimizer
        else torch.optim.AdamW(
            network.parameters(), learning_rate, (0.9, 0.98), weight_decay=weight_decay, fused=True
        )
    )
    rates = [group["lr"] for group in stepper.param_groups]
    run = _restore(network, stepper, settings)
    if settings.start_from and not run.steps:
        first = np.random.default_rng(settings.seed)
        _start_from(network, settings.start_from, lambda: loss(network, first, run))
    now = time.monotonic if device().type == "cuda" else time.process_time
    began, saved = now() - run.seconds, now()
    losses: list[float] = []
    stepped = run.steps
    network.train()
    while (fraction := _fraction(run, settings)) < 1:
        for group, rate in zip(stepper.param_groups, rates, strict=True):
            share = min((run.steps + 1) / warm_up_steps, 1, (1 - fraction) / 0.7 + 0.003)
            group["lr"] = rate if settings.epochs else rate * share
        rng = np.random.default_rng([settings.seed, run.steps])
        torch.manual_seed(int(rng.integers(2**31)))
        with half_precision():
            value = loss(network, rng, run)
        stepper.zero_grad(set_to_none=True)
        value.backward()
        if math.isfinite(nn.utils.clip_grad_norm_(network.parameters(), 2.0)):
            stepper.step()
            losses.append(value.item())
            stepped = run.steps
        elif run.steps - stepped > _MOST_SKIPPED:
            raise EcgTrustError(
                f"Training diverged at step {stepped:,}; start anew with another --out and --seed."
            )
        run.steps, run.seconds = run.steps + 1, now() - began
        run.fraction = _fraction(run, settings)
        if int(run.fraction * _REPORTS) > int(fraction * _REPORTS):
            row = {"loss": float(np.mean(losses)) if losses else math.nan}
            if validate:
                with torch.no_grad():
                    row |= validate(network.eval())
                network.train()
            run.history.append(row)
            losses.clear()
            figures = "  ".join(f"{name} {figure:.4g}" for name, figure in row.items())
            print(f"{run.fraction:4.0%}  step {run.steps}  {figures}", file=sys.stderr, flush=True)
        if now() - saved > _SAVE_EVERY_S or run.fraction >= 1:
            _save(network, stepper, run, settings)
            saved = now()
    return network.eval(), run


def _fraction(run: Run, settings: Settings) -> float:
    spent = run.steps / settings.steps if settings.steps else run.seconds / settings.minutes / 60
    return min(spent, 1.0)


def _identity(settings: Settings) -> str:
    return f"{settings.task} --arch {settings.arch} --seed {settings.seed}"


def _save(network: nn.Module, stepper: torch.optim.Optimizer, run: Run, settings: Settings) -> None:
    state = {"network": network.state_dict(), "optimizer": stepper.state_dict(), "run": vars(run)}
    partial = settings.out / f"{CHECKPOINT}.partial"
    torch.save({"identity": _identity(settings), **state}, partial)
    partial.replace(settings.out / CHECKPOINT)


def _restore(network: nn.Module, stepper: torch.optim.Optimizer, settings: Settings) -> Run:
    settings.out.mkdir(parents=True, exist_ok=True)
    if (settings.out / CHECKPOINT).exists():
        state = torch.load(settings.out / CHECKPOINT, map_location=device())
        if state["identity"] != _identity(settings):
            raise EcgTrustError(
                f"{settings.out} holds another run ({state['identity']}); choose another --out."
            )
        _load_weights(network, state, settings.out)
        # A paper's own schedule has another optimiser than its short budgets, and starts it anew.
        if len(state["optimizer"]["param_groups"]) == len(stepper.param_groups):
            stepper.load_state_dict(state["optimizer"])
        print(f"Resuming at step {state['run']['steps']}.", file=sys.stderr)
        return Run(**state["run"])
    if (settings.out / "model.onnx").exists():
        raise EcgTrustError(f"{settings.out} already holds a model; choose another --out.")
    return Run()


def _load_weights(network: nn.Module, state: Mapping[str, Any], folder: Path) -> None:
    try:
        network.load_state_dict(state["network"])
    except RuntimeError as error:
        raise EcgTrustError(
            f"The checkpoint in {folder} is of another network, or of an earlier version of this "
            "one, so training cannot go on from it."
        ) from error


def _start_from(network: nn.Module, folder: Path, show_examples: Callable[[], object]) -> None:
    if (folder / CHECKPOINT).exists():
        _load_weights(network, torch.load(folder / CHECKPOINT, map_location=device()), folder)
    elif (folder / "model.onnx").exists():
        load_exported(network, folder, show_examples)
    else:
        raise EcgTrustError(f"{folder} holds no {CHECKPOINT} or model.onnx to start from.")
