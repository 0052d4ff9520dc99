"""The key=value words of the commands that take only a few, and so need no Hydra."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from omegaconf import OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from lemda_cli.util.errors import LemdaError, require, suggestion
from lemda_cli.util.values import flatten

Keys = TypeVar("Keys")
VERBATIM = {"verbatim": True}  # the metadata of a field whose text may be null or [1,2], and stays text


@dataclass
class Scale:
    deformation_km: float | None = None


def _value(key: str, text: str) -> str | list[str] | None:
    is_list = key.endswith(".box") or (text.startswith("[") and text.endswith("]"))
    return None if text == "null" else text.strip("[]").split(",") if is_list else text


def read_keys(schema: type[Keys], words: Sequence[str]) -> Keys:
    keys: Any = OmegaConf.structured(schema)
    known = flatten(OmegaConf.to_container(keys))  # type: ignore[arg-type]
    verbatim = [field.name for field in fields(schema) if field.metadata == VERBATIM]  # type: ignore[arg-type]
    for word in words:
        key, equals, text = word.partition("=")
        require(equals, f"{word} is not key=value. The keys are {', '.join(field.name for field in fields(schema))}.")  # type: ignore[arg-type]
        key = "coast.file" if key == "coast" and "coast.file" in known else key
        require(key in known, f"There is no key {key}. {suggestion(key, known)}")
        try:
            OmegaConf.update(keys, key, text if key in verbatim else _value(key, text))
        except OmegaConfBaseException as error:
            raise LemdaError(f"{word} cannot be used: {str(error).splitlines()[0]}.") from None
    try:
        return OmegaConf.to_object(keys)  # type: ignore[return-value]
    except MissingMandatoryValue as error:
        raise LemdaError(f"{error.full_key} is missing. Add {error.full_key}=VALUE.") from None
