"""Settings, from RELAYSELECT_* environment variables."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from relayselect.errors import failure
from relayselect.text import suggestion

PREFIX = "RELAYSELECT_"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Budget(BaseSettings):
    """What one solve may use, in the service or in process."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, allow_inf_nan=False, frozen=True)

    max_time_limit_ms: float = Field(default=60_000, gt=0, le=1e9)
    memory_mib: int = Field(default=512, ge=64, le=65_536)

    @property
    def memory_bytes(self) -> int:
        return self.memory_mib << 20

    @classmethod
    def from_environment(cls, **overrides: Any) -> Self:
        try:
            return cls(**overrides)
        except ValidationError as error:
            lines = [f"{PREFIX}{str(e['loc'][0]).upper()}: {e['msg']}." for e in error.errors()]
            raise failure(500, "\n".join(lines)) from None


class Settings(Budget):
    """Everything that the service can be told. docs/operations.md describes each."""

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65_535)
    processes: int = Field(default=1, ge=1, le=256)
    workers: int = Field(default_factory=usable_cores, ge=1, le=1024)
    queue_size: int = Field(default=64, ge=0)
    api_key: SecretStr | None = None
    upload_timeout_s: float = Field(default=30, gt=0)
    shutdown_grace_s: float = Field(default=5, ge=0, le=3600)
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    @field_validator("api_key")
    @classmethod
    def _fits_in_a_header(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None and not all("!" <= character <= "~" for character in key.get_secret_value()):
            raise ValueError("use printable ASCII without spaces")
        return key


def unknown_variables() -> list[str]:
    """A warning for each RELAYSELECT_* variable that nothing reads.

    They are not errors, since Kubernetes sets such variables for a Service named relayselect.
    """
    known = [name.upper() for name in (*Settings.model_fields, "cache_dir")]
    names = [name.upper().removeprefix(PREFIX) for name in os.environ if name.upper().startswith(PREFIX)]
    return [f"{PREFIX}{name} is not a setting.{suggestion(name, known)}" for name in names if name not in known]
