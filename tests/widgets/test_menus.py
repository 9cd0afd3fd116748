TASKS = [
    "Prepare image",
    "Denoise",
    "Remove hot pixels",
    "Subtract background",
    "Find objects",
    "Measure objects",
    "Label filter",
    "Connected filter",
    "Recipe",
]
FAMILIES = [
    "Adaptive filter",
    "Alternating sequential filter",
    "Basic morphology",
    "Residue decomposition",
    "Spatially variant filter",
    "Skeleton",
    "Soft and fuzzy filter",
]


def entries(menu, title):
    """The plugin's entries in a submenu as the user sees them, with "-" for a line between."""
    menu.aboutToShow.emit()
    (submenu,) = (each.menu() for each in menu.actions() if each.text().startswith(title))
    texts = ["-" if each.isSeparator() else each.text() for each in submenu.actions()]
    own = [index for index, text in enumerate(texts) if "Adaptive Morphology" in text]
    return [text.removesuffix(" (Adaptive Morphology)") for text in texts[own[0] : own[-1] + 1]]


def test_the_everyday_tasks_come_first(viewer, dock):
    plugins, layers = viewer.window.plugins_menu, viewer.window.layers_menu
    assert entries(plugins, "Adaptive Morphology") == TASKS + FAMILIES
    filters = [name for name in TASKS if not name.endswith("objects")]
    assert entries(layers, "Filter") == [*filters, "-", *FAMILIES]
    assert entries(layers, "Segment") == ["Find objects", "Label filter", "Connected filter"]
    assert entries(layers, "Measure") == [*TASKS[4:6], "-", "Residue decomposition", "Skeleton"]


def test_a_second_widget_opens_as_a_tab_in_front(viewer, dock, qtbot):
    first = dock("Denoise").native
    qtbot.wait(50)
    height = first.height()
    second = dock("Subtract background").native

    def is_in_front():
        assert first.visibleRegion().isEmpty() and not second.visibleRegion().isEmpty()
        assert second.height() > 0.9 * height

    qtbot.waitUntil(is_in_front, timeout=30_000)


def choose(viewer, name):
    """Click a widget's entry in the Plugins menu."""
    menu = viewer.window.plugins_menu
    menu.aboutToShow.emit()
    (own,) = (each.menu() for each in menu.actions() if each.text() == "Adaptive Morphology")
    (action,) = (each for each in own.actions() if each.text().startswith(name))
    action.trigger()


def in_front(viewer):
    docked = viewer.window.dock_widgets.items()
    return [name for name, widget in docked if not widget.native.visibleRegion().isEmpty()]


def test_the_chosen_widget_is_in_front_and_open_once(viewer, dock, qtbot):
    denoise, recipe = (f"{name} (Adaptive Morphology)" for name in ("Denoise", "Recipe"))
    choose(viewer, "Denoise")
    qtbot.waitUntil(lambda: in_front(viewer) == [denoise])
    dock("Denoise").recipe_button.native.click()
    qtbot.waitUntil(lambda: in_front(viewer) == [recipe])
    choose(viewer, "Denoise")
    qtbot.waitUntil(lambda: in_front(viewer) == [denoise])
    choose(viewer, "Recipe")
    qtbot.waitUntil(lambda: in_front(viewer) == [recipe])
    assert list(viewer.window.dock_widgets) == [denoise, recipe]
    # The entry of the widget in front hides it, as for any of napari's docks.
    choose(viewer, "Recipe")
    qtbot.wait(20)
    qtbot.waitUntil(lambda: in_front(viewer) == [denoise])
