"""Writing a file so that a kill, Ctrl-C or a full disk leaves the earlier one whole."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from geosamp.errors import FileError, GeosampError
from geosamp.io.sources import absolute, cause, split_source


def check_output(path: Any, *, overwrite: bool, inputs: Iterable[Any] = ()) -> None:
    """Refuse a folder, a missing folder, any of `inputs`, and an existing file without `overwrite`."""
    target = absolute(path)
    with writing(target):
        if target.is_dir():
            raise FileError(f"'{path}' is a folder. Give the name of a file in it.")
        if not target.parent.is_dir():
            raise FileError(
                f"Cannot write {target.name}: there is no folder '{target.parent}'. Make it first."
            )
        if not os.access(target.resolve().parent, os.W_OK):
            raise FileError(f"You have no permission to write in '{target.parent}'. Choose another folder.")
        if not target.exists():
            return
        for source in inputs:
            read, _ = split_source(source)
            if read is not None and os.path.exists(read) and target.samefile(read):
                raise FileError(
                    f"{target.name} is an input of this work, and is never replaced. Choose another name."
                )
        if not target.is_file():
            raise FileError(f"'{path}' is not an ordinary file. Choose another name.")
        if not overwrite:
            raise FileError(
                f"{target.name} already exists. Choose another name, or replace it with overwrite=True "
                "(--overwrite)."
            )
        if not os.access(target, os.W_OK):
            raise FileError(f"{target.name} is read-only. Choose another name, or make it writable.")


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Turn a failure of the disk into a FileError."""
    try:
        yield
    except GeosampError:
        raise
    except OSError as error:
        raise write_error(target, error) from error


def write_error(target: Path, error: BaseException) -> FileError:
    """The error for a write that failed."""
    mend = (
        "Close any program that has it open."
        if isinstance(error, PermissionError)
        else "Check that the disk has room."
    )
    return FileError(f"Cannot write {target.name}: {cause(error)}. {mend} Any earlier file is unchanged.")


@contextmanager
def workspace(target: Path) -> Iterator[Path]:
    """A hidden folder beside the target, which goes with whatever libraries leave in it."""
    folder = target.with_name(f".geosamp-{secrets.token_hex(4)}.tmp")
    try:
        folder.mkdir()
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def publish(draft: Path, target: Path) -> None:
    """Put a finished file in the target's place, in one step and with the target's permissions."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(target, draft)
    os.replace(draft, target)
    with suppress(OSError):  # Windows cannot open a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def replacing(path: Any, *, overwrite: bool, inputs: Iterable[Any] = ()) -> Iterator[Path]:
    """Give a temporary path with the target's name, and move that file into place if all goes well."""
    inputs = tuple(inputs)
    check_output(path, overwrite=overwrite, inputs=inputs)
    target = absolute(path).resolve()  # write through a link, not over it
    with writing(target), workspace(target) as folder:
        draft = folder / absolute(path).name
        yield draft
        check_output(path, overwrite=overwrite, inputs=inputs)
        publish(draft, target)
