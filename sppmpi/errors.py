"""Errors and warnings that users see as a message, not as a traceback, and help with their wording."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator

GATE = ".gate-"  # begins the name of the folder through which a job writes; see storage/gate.py


def without_gates(text: str) -> str:
    """Remove the gate folders from the paths in a text, so that they read as users know them."""
    return re.sub(rf"/{re.escape(GATE)}\w+/\.\.", "", text)


class SppmpiError(Exception):
    """A failure with a known cause, such as a full disk."""

    exit_status = 1

    def __str__(self) -> str:
        return without_gates(super().__str__())


class InputError(SppmpiError, ValueError):
    """An error in something that the user gave. It is raised on all ranks, before any work."""

    exit_status = 2


class CannotResume(InputError):
    """A folder is too damaged to go on from. The two arguments are the problem and the advice."""

    def __str__(self) -> str:
        return without_gates("; ".join(self.args))


class Unresolved(SppmpiError):
    """The error of a run that has reached numbers that it cannot go on with. Its last checkpoint is still good."""


class StoppedEarly(SppmpiError):
    """A stop of all ranks at one step, by a signal or the wall time. A run with a folder can be resumed."""

    exit_status = 75


_topics: list[set[str]] = []  # the topics already warned of, in each open block of `each_warning_once`


def warn(message: str, topic: str = "", is_printed: bool = True) -> None:
    """Print a warning. Messages that differ only in their numbers share a `topic`."""
    if is_printed and not any((topic or message) in given for given in _topics):
        print(f"sppmpi: warning: {without_gates(message)}", file=sys.stderr, flush=True)
    for given in _topics:
        given.add(topic or message)


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """Keep the many runs of a sweep from repeating a warning."""
    _topics.append(set())
    try:
        yield
    finally:
        _topics.pop()


# These words are no typos: each has a meaning of its own, although it is one letter from some other name.
_NOT_TYPOS = re.compile(
    r"(sin|cos|tan)h?|cot|expm|sig|sign|sinc|erf|mix|mod|mode|modes|movie|step|time|seed|role|rate|raise|radian|"
    r"mass|meta|mu|nu|xi|phi|psi|chi|rho|tau|pe|ex|ey|nx|ny|np|ds|dv|dr|dz|di|do|mid|var|total|turns|tilt|wells?"
)


def _is_a_typo(word: str, name: str) -> bool:
    """Tell whether one letter is missing, added, wrong or swapped, where that leaves the meaning plain."""
    start = len(os.path.commonprefix([word, name]))
    end = len(os.path.commonprefix([word[start:][::-1], name[start:][::-1]]))
    typed, meant = word[start : len(word) - end], name[start : len(name) - end]
    is_in_a_subscript = any(re.fullmatch(r".*_[^_]{1,2}", one) and start > one.rindex("_") for one in (word, name))
    if is_in_a_subscript or any(map(str.isdigit, typed + meant)):  # D_r is not D_t, and J1 is not J2
        return (word[start - 1 :], name[start - 1 :]) == ("_k", "_j")  # both stand for a neighbour
    if len(typed) == 2 and typed == meant[::-1]:
        return len(name) > 2
    least_length = 4 if typed and meant else 3
    return start > 0 and max(len(typed), len(meant)) == 1 and len(name) >= least_length


def suggestion(word: str, known: Iterable[str], spell: Callable[[str], str] = str) -> str:
    """Ask whether one of the known names was meant, but only if the word is a typo of that one alone."""
    known, plain = list(dict.fromkeys(known)), word.lower().replace("-", "_")
    # Case tells short symbols apart, as it does Dt and dt.
    fold: Callable[[str], str] = str.lower if len(word) > 2 else str
    typos = [name for name in known if not _NOT_TYPOS.fullmatch(plain) and _is_a_typo(plain, name.lower())]
    close = (
        [name for name in known if name == word]
        or [name for name in known if re.sub("[-_]", "", fold(name)) == re.sub("[-_]", "", fold(word))]
        or [name for name in typos if len(name) > len(word)]  # a missing letter is the commonest typo
        or typos
    )
    return f"; did you mean {spell(close[0])}?" if len(close) == 1 else ""


def describe(error: OSError) -> str:
    reason = error.strerror or str(error)
    return f"{error.filename}: {reason}" if error.filename else reason
