from typing import Any

AnyEndpoint = Any
