"""Where the project is published, if anywhere."""

import os
import re
import subprocess

from booktools import ROOT

_ADDRESS = re.compile(
    r"(?:(?:https?|ssh|git)://(?:[^/]*@)?(?P<host>[^/:]+)(?::\d+)?/|[\w.-]+@(?P<scp>[^/:]+):)"
    r"(?P<path>[^/]+/.+?)(?:\.git)?/?"
)


def web_address(remote):
    """The https address of a git remote, without any login; None for a local path."""
    parts = _ADDRESS.fullmatch(remote.strip())
    return f"https://{parts['host'] or parts['scp']}/{parts['path']}" if parts else None


def repository():
    """Address (or None) and branch, from IRLMFD_REPOSITORY and IRLMFD_BRANCH or else from git."""
    setting = os.environ.get("IRLMFD_REPOSITORY")
    if setting and not web_address(setting):
        raise ValueError(f"IRLMFD_REPOSITORY is {setting!r}; give https://HOST/OWNER/NAME")
    address = web_address(_git("remote", "get-url", "origin") if setting is None else setting)
    return address, os.environ.get("IRLMFD_BRANCH") or _git("branch", "--show-current") or "main"


def _git(*arguments):
    try:
        return subprocess.run(
            ["git", *arguments], cwd=ROOT, capture_output=True, text=True
        ).stdout.strip()
    except FileNotFoundError:
        return ""
