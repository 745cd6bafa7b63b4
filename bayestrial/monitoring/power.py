from typing import Any

Power = Any
