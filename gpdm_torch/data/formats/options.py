"""What a user can say about a file that the file does not."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from gpdm_torch.errors import GpdmError, positive_number, true_or_false
from gpdm_torch.files import PathLike

Patterns = str | Sequence[str]  # such as "L*", "L*,R*" or ["L*", "R*"]


@dataclass(frozen=True)
class Options:
    missing_value: float | None = None
    min_likelihood: float | None = None
    fps: float | None = None
    angles: str | None = None
    skeleton: PathLike | None = None
    encoding: str | None = None
    key: str | None = None
    only: Patterns | None = None
    skip: Patterns | None = None
    keep_zeros: bool = False
    radians: Patterns | None = None
    rotations: Patterns | None = None

    def __post_init__(self) -> None:
        if self.fps is not None:
            positive_number("fps", self.fps)
        if not isinstance(self.missing_value, Real | None):
            raise GpdmError(f"missing_value must be a number, not {self.missing_value!r}.")
        if true_or_false("keep_zeros", self.keep_zeros) and self.missing_value in (0, -1):
            raise GpdmError(f"keep_zeros contradicts missing_value={self.missing_value:g}. Give one of them.")
        least = self.min_likelihood
        if least is not None and not (isinstance(least, Real) and 0 <= least <= 1):
            raise GpdmError(f"min_likelihood must be between 0 and 1, not {least!r}.")
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, TypeError) as error:
            raise GpdmError(f"Unknown encoding {self.encoding!r}. Name one such as cp1251 or shift_jis.") from error
