"""Reading YAML documents into typed models."""

from pathlib import Path
from typing import TypeVar

import yaml
from pydantic import BaseModel, ConfigDict


class Schema(BaseModel):
    """Base of every user-facing model: unknown fields and NaN are errors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        populate_by_name=True,
        use_attribute_docstrings=True,
    )


Model = TypeVar("Model", bound=BaseModel)


def load_document(path: Path | str, model: type[Model]) -> Model:
    """Read a YAML file as `model`."""
    return model.model_validate(yaml.safe_load(Path(path).read_text(encoding="utf-8")))
