"""The paper's figures. ``docs/paper.md`` sets them beside the originals."""
