"""The errors that users see, and the wording that their messages share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The request cannot be carried out as given. Nothing was written.

    It is a `ValueError`. The command line exits with the status 2.

    Example:
        try:
            mcsuite.run("bond", p=1.5)
        except mcsuite.InputError as error:
            print(error)
    """


class DamagedStoreError(InputError):
    """Part of a store is missing, or is not what was written.

    It is an `InputError`. `mcsuite repair STORE` gives up the damaged batches, and the next run
    computes them again.

    Example:
        mcsuite.run("bond", L=8, realisations=10, store="small.zarr")
        try:
            ds = mcsuite.open_store("small.zarr")
        except mcsuite.DamagedStoreError as error:
            print(error)
    """


class UnreadableStoreError(InputError):
    """The file system would not give a file of a store. That says nothing about its contents."""


class RunError(RuntimeError):
    """A run began and could not finish. What it committed is kept.

    It is a `RuntimeError`. The command line exits with the status 1.

    Example:
        try:
            mcsuite.run("bond", L=8, realisations=10, store="kept.zarr")
        except mcsuite.RunError as error:
            print(f"{error} Run it again to go on.")
    """


class LostLockError(RunError):
    """A writer no longer holds its store's lock, and so has stopped writing."""


def choose(what: str, given: object, choices: Iterable[str], prefix: str = "") -> str:
    """The choice that `given` names, in any letter case, or an error that suggests the nearest."""
    choices, text = list(choices), str(given).strip()
    if text in choices:
        return text
    folded = [choice.lower() for choice in choices]
    if folded.count(text.lower()) == 1:
        return choices[folded.index(text.lower())]
    nearest = difflib.get_close_matches(text.lower(), folded, n=1)
    hint = f" Did you mean {prefix + choices[folded.index(nearest[0])]!r}?" if nearest else ""
    listed = ", ".join(prefix + choice for choice in choices)
    raise InputError(f"unknown {what} {shown(prefix + text)}.{hint} Choose from: {listed}.")


def shown(value: object) -> str:
    """A user's value as a message quotes it: on one line, and not too long."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:60]}...{text[-10:]}"


def typed(value: object) -> str:
    """A config value as it is written on the command line."""
    if isinstance(value, list | tuple):
        return ",".join(map(typed, value))
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)
