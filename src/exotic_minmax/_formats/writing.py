"""Write a file in one step, so that a crash or a full disk leaves the old one or the new."""

import contextlib
import errno
import os
import stat
import threading


def write_whole(path: str, data: bytes) -> None:
    """A link is followed, and a file keeps its permissions. Raises `OSError`."""
    if not _can_be_replaced(path):
        with open(path, "wb") as file:
            file.write(data)
        return
    path = os.path.realpath(path)
    draft = _draft_of(path)
    try:
        with open(draft, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):  # there may be no old file, or no permissions on this disk
            os.chmod(draft, stat.S_IMODE(os.stat(path).st_mode))
        os.replace(draft, path)
    finally:
        with contextlib.suppress(OSError):
            os.remove(draft)


def require_writable(path: str) -> None:
    """Raise the `OSError` that writing would, and leave nothing behind."""
    if os.path.isdir(path) or not os.path.basename(path):
        raise OSError(errno.EISDIR, "it is a folder")
    if os.path.exists(path):
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        return
    path = os.path.realpath(path)
    if not os.path.isdir(os.path.dirname(path)):
        raise OSError(errno.ENOENT, "its folder does not exist")
    open(path, "xb").close()
    os.remove(path)


def _can_be_replaced(path: str) -> bool:
    """Not a device or a pipe, nor a file in a folder that takes no new ones."""
    if not os.path.exists(path):
        return True
    return os.path.isfile(path) and os.access(os.path.dirname(os.path.realpath(path)), os.W_OK)


def _draft_of(path: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f"{name[:40]}.{os.getpid()}.{threading.get_ident()}.tmp")
