"""Adversarial examples: the attacks, ECG-Adv-GAN, and the detector that the check runs."""
