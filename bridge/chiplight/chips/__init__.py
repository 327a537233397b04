"""One package per chip family. Each driver also works on its own, from a script."""
