from .compiling.vectors import BYTES as BYTES
from .compiling.waiting import in_background as in_background
from .compiling.waiting import on_compile as on_compile
from .compiling.words import BLOCK_BYTES as BLOCK_BYTES
