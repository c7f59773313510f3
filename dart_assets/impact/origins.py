"""Where an impact coefficient came from. The column `origin` holds a source, and then any remarks in brackets."""

from enum import StrEnum

ORDER_OF_MAGNITUDE = "order of magnitude"


class Source(StrEnum):
    STUDY = "study"
    PUBLISHED = "published"
    NONE = "none"
    # k_E
    STACKS = "estimated"
    LOAD_SLOPE = "from load"
    STEEPEST_BUCKET = "steepest other bucket"
    # k_z
    ZONE_LOAD = "by load"
    SYSTEM_LOAD = "by system load"
    REGRESSION = "regression"
    LONG_ISLAND = "published LONGIL value"

    def origin(self, *remarks: str) -> str:
        return f"{self} ({'; '.join(remarks)})" if remarks else str(self)

    @classmethod
    def of(cls, origin: str) -> "Source":
        return cls(origin.partition(" (")[0])

    @property
    def rests_on_the_paper(self) -> bool:
        """Whether the coefficient is the paper's, or is scaled from it as k_z by load is."""
        return self in (Source.PUBLISHED, Source.LONG_ISLAND, Source.ZONE_LOAD, Source.SYSTEM_LOAD)
