from typing import Any

Outcomes = Any
