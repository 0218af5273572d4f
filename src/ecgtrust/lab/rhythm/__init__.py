"""Labelled and composed rhythms, and the models that are trained on them."""
