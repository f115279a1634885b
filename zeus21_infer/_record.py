"""What a stage returns."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Record:
    """Later stages and later models share a record, so nothing can edit it or its arrays."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for each in value if type(value) is list else (value,):
                if type(each) is np.ndarray:
                    each.setflags(False)  # by keyword, this takes twice as long
