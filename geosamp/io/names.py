"""Names of columns, bands and layers: comparing them loosely, and keeping them distinct."""

from collections.abc import Iterable


def folded(name: object) -> str:
    """A name without its letter case and stray spaces."""
    return " ".join(str(name).replace("\ufeff", "").replace("\u200b", "").split()).casefold()


def free_name(name: str, taken: Iterable[str], most_bytes: int | None = None) -> str:
    """`name`, numbered and shortened as needed to differ from all of `taken` in any letter case."""
    used = {folded(item) for item in taken}
    number, ending = 1, ""
    while True:
        stem = name.encode()[: most_bytes and most_bytes - len(ending)].decode(errors="ignore")
        if folded(stem + ending) not in used:
            return stem + ending
        number += 1
        ending = f"_{number}"
