"""What `verify` answers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    """True if every claim of a result was proved again. `reasons` says which were not."""

    reasons: tuple[str, ...]
    proved: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return not self.reasons

    def __repr__(self) -> str:
        return "\n  ".join(["verified" if self else "rejected", *(self.reasons or self.proved)])
