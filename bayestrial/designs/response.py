from typing import Any

Response = Any
