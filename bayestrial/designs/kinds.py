from typing import Any

AnyDesign = Any
