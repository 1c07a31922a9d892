"""The environment for nodes that must never reach a real robot."""

from __future__ import annotations

import os
import secrets

from qto_rhc_ros.realtime.children import child_environment

# Each of these can carry discovery beyond this machine.
_WAYS_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)
_DOMAINS = range(1, 102)  # higher ones collide with Linux's ephemeral ports


def isolated_environment(domain: int | None = None) -> dict[str, str]:
    """A child's environment, on loopback and in ``domain``: by default any but the user's own."""
    if domain is None:
        own = os.environ.get("ROS_DOMAIN_ID", "").strip()
        domain = secrets.choice([other for other in _DOMAINS if str(other) != own])
    environment = {k: v for k, v in child_environment().items() if k not in _WAYS_OUT}
    environment["ROS_DOMAIN_ID"] = str(domain)
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if environment.get("ROS_DISTRO") == "humble":  # later releases warn of this name
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment
