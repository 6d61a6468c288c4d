"""The arguments of `read` that say where in a file the table is, and how it is written."""

from dataclasses import dataclass

from bdd.data.tables.options import Choice, Options, refuse

# Names for the separators that are awkward to type in a shell.
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class FileOptions(Options):
    sheet: Choice | None
    header: int | None
    sep: str | None
    encoding: str | None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sep not in (None, *"\t ,;|:~^!&"):
            refuse("sep", self.sep, "'tab', 'space' or one of , ; | : ~ ^ ! &")
