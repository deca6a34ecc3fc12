"""The release number."""

__version__ = "1.3.0"

VERSION_KEY = "mafia_engine_version"  # in JSON and in the metadata of files
