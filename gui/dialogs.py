"""Questions to the user. None is modal, since that would block the emergency stop."""

from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFileDialog, QFrame, QWidget

from ..core.errors import PhotoloopError
from . import theme


class Banner(QFrame):
    """A line across the window for a message, or for a question with two answers."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.message = theme.label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.yes = theme.button("", self._agree, "primary")
        self.no = theme.button("", self.hide)
        self._action: Callable[[], object] | None = None
        layout = theme.row(self.message, self.yes, self.no)
        layout.setContentsMargins(14, 6, 8, 6)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.hide()

    def tell(self, text: str, colour: str = theme.DANGER) -> None:
        self._show(text, colour, "Dismiss")
        self._action = None
        self.yes.hide()

    def ask(self, question: str, answer: str, action: Callable[[], object]) -> None:
        self._show(question, theme.WARNING, "Cancel")
        self._action = action
        self.yes.setText(answer)
        self.yes.show()

    def attempt(self, action: Callable[[], object]) -> None:
        """Carry out an action, and show the message if it is refused."""
        try:
            action()
        except PhotoloopError as error:
            self.tell(str(error))

    def _show(self, text: str, colour: str, refusal: str) -> None:
        self.message.setText("\n".join(text[:900].splitlines()[:7]))
        self.no.setText(refusal)
        style = f"background: {theme.RAISED}; border-left: 5px solid {colour}"
        self.setStyleSheet(f"QFrame#banner {{ {style} }}")
        self.show()

    def _agree(self) -> None:
        self.hide()
        if self._action:
            self.attempt(self._action)


def choose_file(
    parent: QWidget,
    title: str,
    start: Path,
    kinds: str,
    use: Callable[[Path], object],
    saving: bool = False,
) -> None:
    """Have the user pick a file, or a folder if `kinds` is empty, and then `use` it."""
    window = parent.window()
    assert window is not None
    banner = window.findChild(Banner)
    dialog = QFileDialog(window, title, str(start), kinds)
    dialog.setOptions(QFileDialog.DontUseNativeDialog | QFileDialog.DontConfirmOverwrite)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setFileMode(QFileDialog.ExistingFile if kinds else QFileDialog.Directory)
    if saving:
        dialog.setAcceptMode(QFileDialog.AcceptSave)
        dialog.setFileMode(QFileDialog.AnyFile)
        dialog.setDefaultSuffix(start.suffix.lstrip("."))

    def chosen(name: str) -> None:
        if saving and Path(name).exists():
            banner.ask(f"{name} exists. Replace it?", "Replace", lambda: use(Path(name)))
        else:
            banner.attempt(lambda: use(Path(name)))

    dialog.fileSelected.connect(chosen)
    dialog.show()
