"""The installed release."""

from importlib.metadata import PackageNotFoundError, version


def package_version() -> str:
    try:
        return version("fastdagar")
    except PackageNotFoundError:
        return "unknown"
