"""How a filter declares itself, and the register from which the rest of the package learns."""

from ._docs import documented, family_parameters
from ._parameters import Parameter, check_commas, parameters_of, parse_numbers, summary
from ._purposes import by_purpose
from ._register import (
    FILTERS,
    Arguments,
    Depends,
    ElementMap,
    Filter,
    SideTable,
    declaration_of,
    image_filter,
    operations_of,
    table_filter,
)
from ._types import (
    Area,
    BinaryArray,
    Bound,
    Companion,
    Contrast,
    Footprint,
    Footprints,
    Grey,
    Intensities,
    Intensity,
    Length,
    LengthMap,
    Limits,
    Polarity,
    Role,
    SignedBound,
    SignedInt,
    Stain,
    TimeAxis,
    WholeLength,
)
