"""The ``adaptive-morph`` command."""

import argparse
import io
import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

from ..core.notices import collecting
from ..core.progress import progress
from ..core.threads import threads
from ..filters.declaration import FILTERS
from ._options import make_parser, value_of
from ._wording import worded

if TYPE_CHECKING:
    from ..recipes import Recipe

__all__ = ["main"]


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs dask.distributed: pip install 'napari-adaptive-morph[cluster]'"
        ) from None
    try:
        return Client(address, timeout=10)
    except OSError:
        raise OSError(
            f"No dask scheduler answers at {address}. Start one, or check the address."
        ) from None


def _recipe(options: argparse.Namespace) -> "Recipe":
    from ..recipes import Recipe, Step, with_step_before

    if options.filter:
        known = FILTERS[options.filter].parameters
        given = {name: value for name in known if (value := getattr(options, name)) is not None}
        steps = [
            Step(
                options.filter,
                {name: value_of(known[name], value) for name, value in given.items()},
            )
        ]
    else:
        # Who gives a pixel size needs no reminder of the one that an image was made with.
        with collecting() if options.pixel_size else nullcontext():
            steps = list(Recipe.load(options.recipe).steps)
    if options.foreground:
        steps = with_step_before(steps, 0, Step("foreground", axes=steps[0].axes))
    return Recipe(steps)


def _describe(options: argparse.Namespace) -> int:
    from ._info import show_info

    return show_info(options.inputs, options.series, options.recursive)


def _compile_ahead(options: argparse.Namespace) -> int:
    from ._compiling import compile_ahead

    return compile_ahead(options.dtype)


def _rehearse(options: argparse.Namespace) -> int:
    from ..batch import Options, schedule_batch
    from ._dry_run import show_schedule

    shared = Options.among(vars(options))
    with collecting() as notices:
        schedule = schedule_batch(_recipe(options), options.inputs, options.output, shared)
        status = show_schedule(schedule)
    for text in notices:
        print(f"Note: {worded(text)}", file=sys.stderr)
    return status


def _run(options: argparse.Namespace, stack: ExitStack) -> int:
    from tqdm import tqdm

    from ..batch import Options, run_batch
    from ._printer import Printer

    notices = stack.enter_context(collecting())
    recipe = _recipe(options)
    if options.threads is not None:
        stack.enter_context(threads(options.threads))
    client = options.scheduler and stack.enter_context(_connect(options.scheduler))

    bar = stack.enter_context(
        tqdm(
            total=1000,
            leave=False,
            disable=None,
            bar_format="{percentage:3.0f}%|{bar}| {elapsed}, {remaining} left",
        )
    )
    stack.enter_context(progress(lambda done: bar.update(max(int(1000 * done) - bar.n, 0))))
    printer = Printer(bar)
    shared = Options.among(vars(options))
    try:
        reports = run_batch(
            recipe,
            options.inputs,
            options.output,
            client=client,
            on_report=printer.show,
            **vars(shared),
        )
    finally:
        printer.sum_up(notices)
    counts = Counter(report.status for report in reports)
    bar.write(
        f"{counts['done']} done, {counts['skipped']} skipped as already finished, "
        f"{counts['failed']} failed."
    )
    return int(counts["failed"] > 0)


@contextmanager
def _printing_any_text() -> Iterator[None]:
    """Escape what the encoding of the output lacks, such as µ in Shift JIS, and then undo that."""
    streams = [each for each in (sys.stdout, sys.stderr) if isinstance(each, io.TextIOWrapper)]
    with ExitStack() as stack:
        for stream in streams:
            stack.callback(stream.reconfigure, errors=stream.errors)
            stream.reconfigure(errors="backslashreplace")
        yield


@_printing_any_text()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    options = make_parser(next(iter(arguments), None)).parse_args(arguments)
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            # A job scheduler's polite kill then removes the temporary file, as Ctrl+C does.
            stack.callback(
                signal.signal,
                signal.SIGTERM,
                signal.signal(signal.SIGTERM, signal.default_int_handler),
            )
        try:
            if options.command == "info":
                return _describe(options)
            if options.command == "compile":
                return _compile_ahead(options)
            return _rehearse(options) if options.dry_run else _run(options, stack)
        except (ValueError, TypeError, OSError) as error:
            print(f"adaptive-morph: {worded(error)}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("Stopped. Run the same command again to go on.", file=sys.stderr)
            return 130
