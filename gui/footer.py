"""The line below every page: whose controller this is, and what can be done with its run."""

from collections.abc import Callable

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QSizePolicy, QStatusBar

from . import theme
from .session import Session


class Footer(QStatusBar):
    def __init__(
        self, session: Session, review: Callable[[], object], save_picture: Callable[[], object]
    ) -> None:
        super().__init__()
        self._session = session
        self.where = theme.label("", "hint")
        self.where.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self.where.setContentsMargins(8, 0, 0, 0)
        self.where.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.detach_button = theme.button("Detach", session.close, "link")
        self.review_button = theme.button("Review this run", review, "link")
        self.picture_button = theme.button("Save picture…", save_picture, "link")
        self.units = theme.Choice()
        self.units.addItems(["Reduced units", "Physical units"])
        self.setSizeGripEnabled(False)
        self.setContentsMargins(0, 0, 6, 0)
        self.addWidget(self.where, 1)
        for part in (self.detach_button, self.review_button, self.picture_button, self.units):
            self.addPermanentWidget(part)

    def show_status(self, has_views: bool) -> None:
        session, status = self._session, self._session.status
        owner = "This window's own controller" if session.own else "No controller"
        owner = f"Attached to {session.address}" if session.address else owner
        self.where.setText(f"{owner}  ·  {status.folder}" if status and status.folder else owner)
        self.detach_button.setVisible(bool(session.address))
        self.review_button.setVisible(bool(status and status.folder))
        self.picture_button.setVisible(has_views)
