from typing import Any

AnyRule = Any
