"""Demos, benchmarks and the paper's figures. Run each from the repository's root with ``python -m``."""
