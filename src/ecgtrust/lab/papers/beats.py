"""The two papers' beat classifiers, as archs of the task ``beat-classes``."""

from ecgtrust.lab.papers import cut_classes, fusion
from ecgtrust.lab.tasks import Settings

ARCHS = cut_classes.ARCHS | {name: variant.description for name, variant in fusion.VARIANTS.items()}


def train(settings: Settings) -> None:
    (fusion if settings.arch in fusion.VARIANTS else cut_classes).train(settings)
