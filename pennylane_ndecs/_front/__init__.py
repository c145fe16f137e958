"""What users touch: the two devices, the transform, ``report``, ``plan`` and their results."""
