"""Whether a result can be trusted."""

from dataclasses import dataclass

from .errors import warn


class VerdictWarning(UserWarning):
    """A result that can't be trusted."""


@dataclass(frozen=True)
class Verdict:
    """`ok` says whether a result can be trusted. `message` says why and, if it can't, what to change."""

    ok: bool
    message: str

    def __str__(self) -> str:
        return self.message

    def announced(self) -> "Verdict":
        if not self.ok:
            warn(self.message, VerdictWarning)
        return self
