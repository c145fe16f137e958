"""The package's version. It is written here because an editable install's metadata can be older than its code."""

__version__ = "0.2.0"
