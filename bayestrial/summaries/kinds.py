from typing import Any

AnySummary = Any
