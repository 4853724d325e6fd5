"""The keys of `[plant]` that choose the case."""

from typing import Literal

from gridloop.common.spec import Spec
from gridloop.grid.builtin import builtin_case
from gridloop.grid.case import Case


class CaseSpec(Spec):
    case: Literal["ieee39", "npcc140"]
    """The grid."""

    def load_case(self) -> Case:
        return builtin_case(self.case)
