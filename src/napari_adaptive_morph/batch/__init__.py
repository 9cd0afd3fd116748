"""A recipe on many files: inputs, outputs, stamps, tables and scheduling."""

from ._inputs import Input, Search, some_of
from ._loading import PixelSize
from ._running import run_batch, run_schedule
from ._schedule import Outlook, Schedule, schedule_batch
from ._selection import has_wells, picked
from ._table_batch import checking_files
from ._tasks import Report, Task, cause_of, image_name
