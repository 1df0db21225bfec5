"""The settings of validation during training."""

from dataclasses import dataclass

from vtln.errors import InputError
from vtln.models.settings import check_settings, setting


@dataclass(frozen=True)
class Validation:
    validate_every: int = setting(
        0, "Score the validation clips every this many steps; 0 is off.", 0, 10**8
    )
    keep: str = setting(
        "last",
        "The weights to keep: those of the last step, or of the lowest validation error.",
        choices=("last", "best"),
    )
    patience: int = setting(
        0, "Stop after this many validations in a row without a new best; 0 is off.", 0, 10**6
    )

    def __post_init__(self) -> None:
        check_settings(self)
        if self.decides and not self.validate_every:
            raise InputError("--keep best and --patience need --validate_every, such as 100")

    @property
    def decides(self) -> bool:
        """Whether the run's final weights depend on the validation clips."""
        return self.keep == "best" or self.patience > 0

    def stops(self, since_best: int) -> bool:
        """Whether training ends, this many validations after its best."""
        return 0 < self.patience <= since_best
