"""Two real matched case-control studies."""

from . import endometrial, infert

__all__ = ["endometrial", "infert"]
