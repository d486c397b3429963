"""Keeps the permissions of a file that is replaced, and refuses to replace a read-only one."""

import os
import shutil
import stat
from contextlib import suppress

from ...core.errors import InputError
from ...core.text_io import PathLike

_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def check_writable(path: PathLike) -> None:
    """Raise an `InputError` if `path` exists and is read-only.

    A rename ignores the mode of the file that it replaces, and root passes every access check.
    """
    if not os.path.exists(path):
        return
    if not (os.stat(path).st_mode & _WRITE_BITS and os.access(path, os.W_OK)):
        message = (
            "the file is read-only, and was not changed. To change it, make it writable (chmod u+w)"
        )
        raise InputError(message, path)


def copy_permissions(source: PathLike, target: PathLike) -> None:
    """Give `target` the group and the mode of `source`.

    If the group cannot be set, the group of `target` gets only the access that everyone has.
    """
    status = os.stat(source)
    mode = stat.S_IMODE(status.st_mode)
    if os.stat(target).st_gid != status.st_gid:
        with suppress(OSError):
            shutil.chown(target, group=status.st_gid)
    if os.stat(target).st_gid != status.st_gid:
        others_as_group_bits = (mode & stat.S_IRWXO) << 3
        mode &= ~stat.S_IRWXG | others_as_group_bits
    os.chmod(target, mode)
