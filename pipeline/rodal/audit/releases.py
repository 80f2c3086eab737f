"""How the software that made a set of results differs from this installation."""

from typing import NamedTuple

from rodal.files.json_file import Record


class Release(NamedTuple):
    commit: str
    code: str
    """The digest of its code, as its manifests give it."""


EARLIER_RELEASES = {
    "0.1.0": Release("74ae641", "0c95dfe3927bda65d6f8056e91929373b35477d85578dc20be840240c4a23987"),
}


def platform_changes(now: Record, recorded: Record) -> list[str]:
    here, there = _versions(now), _versions(recorded)
    return [
        f"{name} is {here[name]} here and was {there[name]}"
        for name in here
        if there.get(name, here[name]) != here[name]
    ]


def _versions(software: Record) -> Record:
    return {name: software[name] for name in ("platform", "python")} | dict(software["libraries"])


def rodal_changes(now: Record, recorded: Record) -> list[str]:
    """Empty if this very rodal made the results."""
    if now["rodal"] != recorded["rodal"]:
        return [f"rodal is {now['rodal']} here and was {recorded['rodal']}"]
    changes = []
    if now["code"] != recorded["code"]:
        changes.append("rodal has the same version number, but not the same code")
    tables = {name for name, _ in now["tables"].items() ^ recorded["tables"].items()}
    changes += [f"the coefficient table {name} is not the one used" for name in sorted(tables)]
    return changes


def how_to_get(now: Record, recorded: Record) -> str:
    """Which other rodal the manifest names, and where an auditor finds it.

    Never `pip install rodal`: the project is not on PyPI, where anyone could take its name.
    """
    version, code = recorded["rodal"], recorded["code"]
    release = EARLIER_RELEASES.get(version)
    command = "run `uv run rodal verify` there on this folder"
    if release and release.code == code:
        return (
            f"The manifest says that rodal {version} made these results. To get it, run "
            f"`git checkout {release.commit}` in a clone of rodal's repository; then {command}."
        )
    if release:
        which = f"rodal {version}, with other code than that release (commit {release.commit}),"
    elif version == now["rodal"]:
        which = f"another build of rodal {version}"
    else:
        which = f"rodal {version}, which this rodal does not know,"
    return (
        f"The manifest says that {which} made these results (code digest {code[:16]}). Ask whoever "
        f"delivered them for its commit in rodal's repository, check that out, and {command}."
    )
