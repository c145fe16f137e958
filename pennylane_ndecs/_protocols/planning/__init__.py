"""Survey the paths, choose the circuits, share out the shots, and forecast the error."""
