"""Operating a site: the live controller, and planning again during the day."""

from .control.live import Controller, Step, step

__all__ = ["Controller", "Step", "step"]
