"""Use the window as a person does: with the mouse, the keys and the eyes."""

from unittest import mock

import numpy as np
from PyQt5.QtCore import QEvent, QPointF, Qt
from PyQt5.QtGui import QColor, QImage, QMouseEvent
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QFileDialog, QLineEdit

from photoloop.gui import session
from support.command import wait_for


def until(condition):
    """Run the event loop until `condition()` is true, and return its value."""
    return wait_for(lambda: QTest.qWait(10) or condition(), 150)


def until_state(window, state):
    until(lambda: window.bar.state.text() == state.upper())


def impatient():
    """Within this context the window takes a short silence for a lost link."""
    return mock.patch.object(session, "LOST_AFTER_S", 0.1)


def click(button):
    until(lambda: button.isVisible() and button.isEnabled())
    QTest.mouseClick(button, Qt.LeftButton)


def choose(box, text):
    until(box.isEnabled)
    assert box.findText(text) >= 0, [box.itemText(place) for place in range(box.count())]
    box.showPopup()
    box.view().setCurrentIndex(box.model().index(box.findText(text), 0))
    QTest.keyClick(box.view(), Qt.Key_Enter)


def type_into(editor, text, enter=False):
    until(editor.isEnabled)
    editor.selectAll()
    QTest.keyClick(editor, Qt.Key_Delete)
    QTest.keyClicks(editor, text)
    if enter:
        QTest.keyClick(editor, Qt.Key_Return)


def attach(window, daemon):
    type_into(window.home.address, daemon.address)
    click(window.home.attach_button)


def pixel_at(view, x, y):
    return view.mapFromScene(view.box.mapViewToScene(QPointF(x, y)))


def pixel_of_spot(view, number):
    return pixel_at(view, *view.marks.positions[number - 1])


def click_spot(view, number):
    QTest.mouseClick(view.viewport(), Qt.LeftButton, pos=pixel_of_spot(view, number))


def point_at(view, point, buttons=Qt.NoButton):
    QTest.qWait(30)  # pyqtgraph ignores moves that come faster than this
    move = QEvent.MouseMove, QPointF(point), QPointF(view.viewport().mapToGlobal(point))
    QApplication.sendEvent(view.viewport(), QMouseEvent(*move, Qt.NoButton, buttons, Qt.NoModifier))


def drag(view, start, end):
    QTest.mousePress(view.viewport(), Qt.LeftButton, pos=start)
    for point in ((start + end) / 2, end):
        point_at(view, point, Qt.LeftButton)
    QTest.mouseRelease(view.viewport(), Qt.LeftButton, pos=end)


def file_dialog(window):
    return until(lambda: next((d for d in window.findChildren(QFileDialog) if d.isVisible()), None))


def pick_file(window, path):
    dialog = file_dialog(window)
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    dialog.accept()


def pixels(image):
    """A widget or a QImage as an array of shape (rows, columns, 3)."""
    image = image if isinstance(image, QImage) else image.grab().toImage()
    image = image.convertToFormat(QImage.Format_RGBA8888)
    data = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8)
    return data.reshape(image.height(), image.width(), 4)[..., :3]


def count_of(colour, image):
    return int((pixels(image) == QColor(colour).getRgb()[:3]).all(axis=-1).sum())


def colour_of_spot(view, number):
    """Beside its numeral."""
    image = pixels(view)  # first, since painting completes the layout
    centre = pixel_of_spot(view, number)
    return QColor(*image[centre.y(), centre.x() + 7].tolist()).name()
