"""A recipe on many files: inputs, outputs, stamps, tables and scheduling."""

from ._inputs import Input, Search, some_of
from ._loading import PixelSize
from ._running import run_batch, run_schedule
from ._schedule import Options, Outlook, Schedule, schedule_batch
from ._selection import has_wells, picked
from ._stamps import is_from_a_batch
from ._tasks import ImageTask, Report, cause_of, image_name
