"""What an operator does on the dashboard."""

PI_SCREEN = (800, 480)
PHONE = (390, 700)


def press(page, name):
    """The first button of that name in the dialog that is on top, or else on the main screen."""
    page.wait_for_timeout(400)  # Any sooner, it could be the second half of a double tap.
    # A dialog's backdrop covers the corner of the screen.
    dialog_id = page.evaluate("document.elementFromPoint(0, 0).closest('dialog')?.id")
    place = page.locator(f"#{dialog_id}") if dialog_id else page
    place.get_by_role("button", name=name).first.click()


def drag(page, *places):
    """Between two places, given as shares of the camera's frame."""
    box = page.locator("#view").bounding_box()
    height = box["width"] * 432 / 768
    for (x, y), button in zip(places, (page.mouse.down, page.mouse.up), strict=True):
        page.mouse.move(
            box["x"] + x * box["width"], box["y"] + box["height"] / 2 + (y - 0.5) * height
        )
        button()
