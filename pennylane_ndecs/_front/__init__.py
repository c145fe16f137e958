"""Tapes in and results out: the two devices, the transform, ``report`` and ``plan``."""
