"""The look of buttons, fields, tabs and menus."""

from lsl_emg_apps.gui.windows import BACKGROUND, LINE, MUTED, PANEL, RAISED, SKY, TEXT

CHOSEN = "#2b5f87"
DISABLED = "#667184"

STYLE = f"""
QToolButton, QPushButton {{
    background: {RAISED}; border: 1px solid {LINE}; border-radius: 4px; padding: 3px 2px;
}}
QDialog QPushButton {{ padding: 5px 14px; }}
QToolButton:hover, QPushButton:hover {{ border-color: {SKY}; }}
QToolButton:disabled, QPushButton:disabled {{ background: {PANEL}; color: {DISABLED}; }}
QToolButton:checked, QToolButton:pressed, QPushButton:default:enabled, *[is_main="true"]:enabled {{
    background: {CHOSEN};
}}
QToolButton::menu-indicator {{ image: none; width: 0; }}
QToolButton[is_link="true"] {{ background: none; border: none; color: {SKY}; padding: 2px 0; }}
QToolButton[is_link="true"]:hover {{ color: {TEXT}; }}
QAbstractItemView::indicator, QCheckBox::indicator {{
    width: 10px; height: 10px; border: 1px solid {MUTED}; border-radius: 2px;
}}
QAbstractItemView::indicator:checked, QCheckBox::indicator:checked {{
    background: {SKY}; border-color: {SKY};
}}
QAbstractItemView::indicator:indeterminate {{ background: {CHOSEN}; border-color: {SKY}; }}
QLineEdit {{
    background: {BACKGROUND}; border: 1px solid {LINE}; border-radius: 4px; padding: 2px;
}}
QLineEdit:focus {{ border-color: {SKY}; }}
QLineEdit:disabled {{ background: {PANEL}; color: {DISABLED}; }}
QTabBar {{ qproperty-drawBase: 0; }}
QTabBar::tab {{ color: {MUTED}; padding: 5px 9px; border-bottom: 2px solid transparent; }}
QTabBar::tab:selected {{ color: {TEXT}; border-bottom-color: {SKY}; }}
QSplitter::handle {{ background: {RAISED}; }}
QMenu {{ background: {RAISED}; border: 1px solid {LINE}; padding: 3px; }}
QMenu::item {{ padding: 4px 18px; }}
QMenu::item:selected {{ background: {CHOSEN}; }}
QMenu::item:disabled {{ color: {DISABLED}; }}
QMenu::separator {{ height: 1px; background: {LINE}; margin: 3px 8px; }}
QToolTip {{ background: {RAISED}; color: {TEXT}; border: 1px solid {LINE}; padding: 3px; }}
QHeaderView::section {{ background: {PANEL}; color: {MUTED}; border: none; padding: 2px 8px; }}
QProgressBar {{ background: {RAISED}; border: none; }}
QProgressBar::chunk {{ background: {SKY}; }}
QScrollBar {{ background: {PANEL}; border: none; }}
QScrollBar:vertical {{ width: 10px; }}
QScrollBar:horizontal {{ height: 10px; }}
QScrollBar::handle {{ background: {LINE}; border-radius: 3px; margin: 2px; }}
QScrollBar::handle:vertical {{ min-height: 24px; }}
QScrollBar::handle:horizontal {{ min-width: 24px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
"""
