"""A setting of the desk."""

from typing import Any

from msgspec import Struct


class Setting(Struct, frozen=True, tag="setting"):
    name: str
    value: dict[str, Any]


CONSENT_POLICY = "consent_policy"


class ConsentPolicy(Struct, frozen=True):
    brokers_need_approval: bool = False
